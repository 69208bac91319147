import json
from pathlib import Path
from unittest.mock import patch

import pytest

import reefsim.cli
from reefdispatch.cli import main
from reefdispatch.contract.messages import SetpointsMessage
from reefdispatch.scenario.load import load_scenario, shipped_names
from reefdispatch.service.launch import launch
from tests.commands import call
from tests.data import nets
from tests.grid.samples import PLAIN

NOTE = (
    "off.m: mpc.bus, type: what stands on a bus of type 4 is left out, as in MATPOWER "
    "(load-10, load-11, load-12, load-13, load-14 and 25 more)"
)


@pytest.fixture(autouse=True)
def thirty_loads_switched_off(own_folder):
    rows = "".join(f"{bus} 4 1 0 0 0 1 1 0 110 1 1.05 0.95;\n" for bus in range(10, 40))
    Path("off.m").write_text(PLAIN.replace("mpc.bus = [\n", f"mpc.bus = [\n{rows}"))


def test_an_ordinary_grid_has_none():
    for source in ("plain.m", nets.build(), nets.build("three_winding"), *shipped_names()):
        assert load_scenario(source).notes == ()


@pytest.mark.parametrize("words", ["check", "init --out -", "solve --evaluations 100"])
def test_each_command_shows_them_once(words):
    done = call(main, *words.split(), "off.m")

    assert done.returncode == 0
    assert [line for line in done.stderr.splitlines() if "note" in line] == [f"note: {NOTE}"]
    assert "left out" not in done.stdout


def test_a_backtest_shows_them_before_it_runs():
    with patch("reefsim.backtest.run.run_backtest", side_effect=KeyboardInterrupt):
        done = call(reefsim.cli.main, "backtest", "off.m", "--hours", 1)

    assert done.stderr.splitlines()[0] == f"note: {NOTE}"


def test_the_json_of_solve_has_them_and_a_message_does_not():
    done = call(main, "solve", "off.m", "--evaluations", 100, "--json")

    assert json.loads(done.stdout)["notes"] == [NOTE]
    assert "notes" not in SetpointsMessage.model_fields


def test_the_daemon_logs_them_at_its_start(caplog):
    scenario = load_scenario("off.m", {"controller.http": "127.0.0.1:0"})
    with patch("reefdispatch.service.launch.Daemon"), patch("signal.signal"):
        launch(scenario, "off.m")

    assert caplog.messages.count(f"note: {NOTE}") == 1
