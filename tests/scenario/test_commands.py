import re
import sys
from pathlib import Path

import pandapower as pp
import pytest

from reefdispatch.cli import main
from reefdispatch.scenario.load import load_scenario
from tests.data import nets
from tests.grid.samples import DATA, PLAIN, assert_same_grid


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["reefdispatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_info:
            main()
        return exit_info.value.code, *capsys.readouterr()

    return run


def test_check_summarises(run):
    status, out, _ = run("check", "ieee57-wind-solar", "--set", "load_scale=1")

    assert status == 0
    assert re.search(r"Load +1,250\.8 MW", out)
    assert re.search(r"Renewables +2 wind, 1 solar", out)


@pytest.mark.parametrize(
    ("grid", "note"),
    [
        ("cut_off_load", "cut off, so no dispatch can be secure: load-4\n"),
        ("reference_without_unit", "made the reference: gen-1"),
        ("islands", "the grid runs as 2 islands"),
        ("zero_rating", "no rating: branch-1, branch-3"),
    ],
)
def test_check_notes_what_may_surprise(run, grid, note):
    assert note in run("check", DATA / f"{grid}.m")[1]


def test_check_lists_each_problem_and_exits_2(run):
    Path("bad.toml").write_text("grid = 'plain.m'\nlod_scale = 1\noutages = ['gen-3']")
    status, out, err = run("check", "bad.toml")

    assert (status, out) == (2, "")
    assert [line.split(": ")[2] for line in err.splitlines()] == ["lod_scale", "outages"]


def with_every_example(path):
    path.write_text(re.sub(r"(?m)^#(?=\S)", "", path.read_text()))
    return load_scenario(path)


def test_init_changes_nothing_until_its_examples_are_used(run):
    assert run("init", DATA / "phase_shifter.m")[0] == 0
    path = Path("phase_shifter.toml")
    assert_same_grid(load_scenario(path).grid, load_scenario(DATA / "phase_shifter.m").grid)

    scenario = with_every_example(path)
    assert [len(scenario.taps), len(scenario.switched_shunts), len(scenario.renewables)] == [1] * 3


def test_init_offers_a_nets_own_controls_and_stands_in_for_missing_costs(run):
    net = nets.build("tap_on_low_side")
    nets.stepped_shunt(net)
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.to_json(net, "my nét.json")
    Path("sub").mkdir()
    assert run("init", "my nét.json", "--out", "sub/net.toml")[0] == 0
    assert load_scenario("sub/net.toml").grid.units.costs[0].polynomial == (0, 1, 0)

    scenario = with_every_example(Path("sub/net.toml"))
    assert ([tap.id for tap in scenario.taps], scenario.switched_shunts) == (["trafo-0"], (0,))


def test_what_init_writes_solves_as_it_is(run):
    Path("free.m").write_text(PLAIN.partition("mpc.gencost")[0])
    run("init", "free.m")

    assert run("solve", "free.toml", "--evaluations", 300)[0] == 0


def test_init_never_overwrites(run):
    Path("plain.toml").write_text("mine")
    status, _, err = run("init", "plain.m")

    assert (status, Path("plain.toml").read_text()) == (2, "mine")
    assert "--out" in err
    assert 'grid = "plain.m"' in run("init", "plain.m", "--out", "-")[1]
