import json

import pytest

from reefdispatch.cli import main
from reefdispatch.forecast import nominal
from reefdispatch.problem import Problem
from reefdispatch.scenario.load import load_scenario
from tests.commands import call
from tests.peers import pypower_case, pypower_solution
from tests.service.samples import TINY

BRANCHES = ["--outages", "branch-*"]


@pytest.fixture(scope="module")
def solved():
    return json.loads(call(main, "solve", TINY, "--json", *BRANCHES).stdout)


def assess(tmp_path, content, *options):
    file = tmp_path / "dispatch.json"
    file.write_text(content if isinstance(content, str) else json.dumps(content), "utf-16")
    return call(main, "assess", TINY, "--setpoints", file, *options)


def test_what_solve_calls_secure_is_secure_until_the_load_rises(tmp_path, solved):
    assert solved["status"] == "secure"
    done = assess(tmp_path, solved, *BRANCHES)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("tiny: secure. The intact grid holds, and 5 of 5")
    heavier = assess(tmp_path, solved, *BRANCHES, "--load-scale", 1.8, "--json")
    found = json.loads(heavier.stdout)
    assert (heavier.returncode, found["status"]) == (3, "insecure")
    assert found["outages"][0]["worst"] == found["violations"][0]


def test_the_grid_files_own_setpoints_rank_as_pypower_finds_them():
    rating = {"branches.branch-*.emergency_rating_mva": 102}
    options = [f"--set={key}={value}" for key, value in rating.items()]
    found = json.loads(call(main, "assess", TINY, *BRANCHES, *options, "--json").stdout)
    scenario = load_scenario(TINY, rating | {"outages": "branch-*"})
    problem = Problem(scenario, nominal(scenario), seed=0)
    for outage in found["outages"]:
        case = pypower_solution(pypower_case(problem, outage=outage["id"]))
        flows = case["branch"][:, 13:17].reshape(-1, 2)
        most_mva = max(abs(complex(*end)) for end in flows)
        assert outage["max_loading_percent"]["value"] == pytest.approx(most_mva / 1.02)
        assert outage["min_vm_pu"]["value"] == pytest.approx(case["bus"][:, 7].min())
        assert (outage["verdict"] == "secure") == (most_mva < 102 and case["bus"][3, 7] > 0.94)
    verdicts = [outage["verdict"] for outage in found["outages"]]
    assert verdicts == sorted(verdicts)
    assert set(verdicts) == {"insecure", "secure"}


def changed(solved, table, **changes):
    setpoints = solved["setpoints"]
    *others, last = setpoints[table]
    return setpoints | {table: [*others, last | changes]}


def test_a_setpoint_beyond_its_range_is_a_violation_and_an_omission_a_note(tmp_path, solved):
    done = assess(tmp_path, changed(solved, "generators", p_mw=60) | {"taps": []}, "--json")
    (beyond,) = [each for each in json.loads(done.stdout)["violations"] if each["kind"] == "p_max"]
    assert (beyond["element"], beyond["value"], beyond["limit"]) == ("gen-3", 60, 50)
    assert "stands as in the grid file (branch-5)" in done.stderr


@pytest.mark.parametrize(
    ("table", "changes", "words"),
    [
        ("generators", {"id": "gen-9"}, "generators: tiny has no such control as gen-9"),
        ("generators", {"id": "gen-1"}, "generators: gen-1 is there 2 times"),
        ("generators", {"p_mw": "?"}, "setpoints.generators.2.p_mw: Input should be"),
        ("taps", {"position": 11}, "taps: branch-5 has positions -10 to 10 only"),
        ("taps", {"position": 1, "ratio": 0.9}, "taps: branch-5 has a ratio of 1.01"),
        ("shunts", {"step": 2}, "shunts: shunt-4 has no step 2"),
        ("loads", {"curtail_mw": 21}, "loads: load-4 can shed 0 to 20 MW"),
        (None, "{", "not JSON: EOF while parsing an object at line 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(tmp_path, solved, table, changes, words):
    done = assess(tmp_path, changed(solved, table, **changes) if table else changes)
    assert (done.returncode, done.stdout) == (2, "")
    assert f"error: {tmp_path / 'dispatch.json'}: {words}" in done.stderr
