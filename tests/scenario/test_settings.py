from pathlib import Path

import pytest

from reefdispatch.errors import InputError
from reefdispatch.scenario.files import MAX_SCENARIO_BYTES
from reefdispatch.scenario.load import load_scenario


def test_a_flag_goes_over_the_environment_which_goes_over_the_file(load, monkeypatch):
    monkeypatch.setenv("REEFDISPATCH_SOLVER__SEED", "2")
    monkeypatch.setenv("REEFDISPATCH_SOLVER__SAMPLES", "20")
    text = "[solver]\nseed = 1\nsamples = 10\nevaluations = 100"
    solver = load(text, {"solver.seed": "3"}).settings.solver

    assert (solver.seed, solver.samples, solver.evaluations, solver.refine) == (3, 20, 100, True)


def test_text_can_spell_any_setting(load, monkeypatch):
    monkeypatch.setenv("REEFDISPATCH_UNITS__GEN-2__COST_POINTS", "[[0, 0], [10, 5]]")
    monkeypatch.setenv("REEFDISPATCH_OUTAGES", "Gen-2, branch-1,gen-2")
    overrides = {"solver.budget_s": "none", "controller.http": "[::1]:80", "solver.refine": "no"}
    scenario = load("[solver]\nbudget_s = 5", overrides)

    assert scenario.grid.units.costs[1].points == ((0, 0), (10, 5))
    assert scenario.outages == ("gen-2", "branch-1")
    assert (scenario.settings.solver.budget_s, scenario.settings.solver.refine) == (None, False)
    assert scenario.settings.controller.http == "[::1]:80"


def test_unrelated_variables_are_passed_over_in_silence(load, monkeypatch, caplog):
    expected = load().settings
    for name in ("TOKEN", "VERSION", "GRID", "CONTROLLER", "MQTT__TOKEN", "SOLVER__SEED__X"):
        monkeypatch.setenv(f"REEFDISPATCH_{name}", "hunter2")

    assert load().settings == expected
    assert not caplog.text


def test_a_misspelt_variable_gets_a_warning_without_its_value(load, monkeypatch, caplog):
    monkeypatch.setenv("REEFDISPATCH_MQTT__PASWORD", "hunter2")
    load()

    assert "did you mean REEFDISPATCH_MQTT__PASSWORD?" in caplog.text
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("password", ["007", "1e3", "[1]", "none", '{"a": 1}'])
def test_a_password_is_taken_as_it_stands(load, monkeypatch, password):
    monkeypatch.setenv("REEFDISPATCH_MQTT__PASSWORD", password)
    settings = load("", {"mqtt.username": "me"}).settings

    assert settings.mqtt.password.get_secret_value() == password


@pytest.mark.parametrize(
    ("text", "overrides"),
    [
        ("[mqtt]\npassword = hunter2", {}),
        ("[mqtt]\npasword = 'hunter2'", {}),
        ("", {"mqtt.broker": "mqtt://me:hunter2@127.0.0.1"}),
        ("", {"mqtt.username": "me", "mqtt.password": "hunter2"}),
    ],
)
def test_no_error_repeats_a_secret(problems, text, overrides):
    assert "hunter2" not in str(problems(text, overrides))


def test_every_problem_is_reported_under_its_source(problems, monkeypatch):
    monkeypatch.setenv("REEFDISPATCH_SOLVER__SEED", "-1")
    text = """
        load_scal = 0.9
        budget_s = 3
        outages = ["brnch-2", "gen-9"]
        [units.gen-1]
        p_min_mw = 500
        cost_points = [[0, 0], [1, "x"]]
        [renewables.gen-2]
        resource = { kind = "wind", scale_ms = 9 }
        [loads]
        load-1 = { max_share = 0.2, cost_per_mwh = 1 }
        load-3 = { max_share = 20.0, cost_per_mwh = 1 }
        [[simulator.trips]]
        id = "gen-2"
        after_hour = 2
    """
    found = problems(text, {"solver.algorithm": "cmaes"})

    for start in (
        "load_scal: unknown key (did you mean load_scale?)",
        "budget_s: unknown key here (did you mean solver.budget_s",
        "outages: brnch-2 is not a branch or unit in service (did you mean branch-2?)",
        "outages: gen-9 is not a branch or unit in service",
        "gen-1 allows no active power",
        "units.gen-1.cost_points.2.2: should be a valid number",
        "renewables.gen-2.resource.scale_ms: unknown key (did you mean scale_m_s?)",
        "renewables.gen-2.resource.scale_m_s: is required",
        "loads.load-1: load-1 is not a load that draws active power (the grid has load-2, load-3)",
        "loads.load-3.max_share: should be less than or equal to 1, not 20",
        "simulator.trips.1.after_hour: unknown key (did you mean after_hours?)",
        "environment: REEFDISPATCH_SOLVER__SEED: should be greater than or equal to 0",
        "option: solver.algorithm: should be 'ce+cro-sl'",
    ):
        found.remove(next(problem for problem in found if problem.startswith(start)))
    assert found == []


def test_the_grids_problems_come_with_the_scenarios(problems):
    assert problems("sed = 1", {"grid": "absent.m"}) == [
        "sed: unknown key",
        "absent.m: no such file",
    ]


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("load_scale = 0,9", "write decimals with a point"),
        ("outages = all", "put text in quotes"),
        ("solver.refine = False", "true and false are in lower case"),
        (r'simulator.replay = "C:\data\year.csv"', "write paths with /"),
        ("My scenario", "start a title or a comment with #"),
    ],
)
def test_a_syntax_error_names_its_line_and_the_fix(problems, line, hint):
    (problem,) = problems(f"{line}\n")

    assert "line 2" in problem
    assert hint in problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_scenario_is_the_same_however_it_was_saved(load, encoding):
    text = """outages = "all"
        solver.algorithm = "pso"
        renewables.gen-2.resource = { kind = "solar" }
    """
    expected = load(text).settings
    typed = f"# Köln\n\nGrid = “plain.m”\n{text.upper()}"
    Path("Typed.TOML").write_text(typed, encoding=encoding, newline="\r\n")

    assert load_scenario("Typed.TOML").settings == expected


def test_a_scenario_extends_another_whose_paths_stay_its_own(load):
    load("load_scale = 0.5\n[renewables.gen-2]\nresource = { kind = 'wind', scale_m_s = 9 }")
    Path("sub").mkdir()
    Path("sub/sunny.toml").write_text(
        "extends = '../case.toml'\nrenewables.gen-2.resource.kind = 'solar'"
    )
    scenario = load_scenario("sub/sunny")

    assert (scenario.name, scenario.settings.load_scale) == ("sunny", 0.5)
    assert scenario.renewables[0].resource.kind == "solar"


def test_a_file_can_extend_the_shipped_scenario_of_its_own_name():
    Path("ieee57-wind.toml").write_text("extends = 'ieee57-wind'\nload_scale = 0.8")
    scenario = load_scenario("ieee57-wind")

    assert (scenario.settings.load_scale, len(scenario.taps)) == (0.8, 15)


def test_a_circle_of_files_is_refused(problems):
    Path("other.toml").write_text("extends = 'case'")

    assert "goes in a circle" in problems("extends = 'other'")[0]


def test_a_scenario_past_the_limits_is_refused(problems):
    assert problems("#" * MAX_SCENARIO_BYTES) == ["larger than the limit of 4 MB"]
    assert problems("outages = " + "[" * 5000) == ["a value is too long or too deeply nested"]


def test_a_file_of_another_kind_is_refused():
    Path("grid.raw").touch()

    with pytest.raises(InputError, match=r"grid\.raw: unknown kind of file"):
        load_scenario("grid.raw")
