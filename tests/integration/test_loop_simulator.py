"""The simulator as a process, with the test in the controller's place."""

from datetime import UTC, datetime, timedelta

import pytest

from reefdispatch.contract.dispatch import Cost, SolverReport
from reefdispatch.contract.messages import SetpointsMessage
from reefsim.cli import main
from tests.commands import call
from tests.reefsim.cases import START, lossless, scenario_of, setpoints_of
from tests.support.brokers import Embedded
from tests.support.processes import REEFSIM
from tests.support.recorder import Recorder
from tests.support.waiting import wait_for

HOUR = timedelta(hours=1)


@pytest.fixture
def scenario(tmp_path):
    return scenario_of(lossless(), tmp_path)


def start(processes, broker, *options):
    words = "run", processes.folder / "case.toml", "--broker", broker.url, *options
    return processes.start("simulator", *REEFSIM, *words)


def message(scenario, name, interval_start, valid_until, **fields):
    return SetpointsMessage(
        **{"setpoints": setpoints_of(scenario)} | fields,
        id=name,
        interval_start=interval_start,
        valid_until=valid_until,
        status="secure",
        cost=Cost(total=0, fuel=0, uncertainty=0, load_compensation=0),
        savings=[],
        violations=[],
        solver=SolverReport(algorithm="none", seed=0, evaluations=0, seconds=0),
    )


def test_in_real_time_only_valid_setpoints_are_applied(processes, scenario):
    broker, now = Embedded(processes).start(), datetime.now(UTC)
    period = now - HOUR, now + HOUR
    with Recorder(broker.port) as recorder:
        recorder.publish("setpoints/active", message(scenario, "retained", *period), retain=True)
        simulator = start(processes, broker)
        recorder.wait_for("outcome", lambda outcome: outcome["dispatch_id"] == "retained")
        clock = recorder.wait_for("clock")
        assert (clock["speed"], clock["simulated_time"]) == (1, clock["wall_time"])

        absurd = setpoints_of(scenario, [1e300] * 4)
        for refused in (
            message(scenario, "expired", now - HOUR, now, revision=9),
            message(scenario, "of another run", *period, revision=9, clock_run="earlier"),
            message(scenario, "absurd", *period, revision=9, setpoints=absurd),
            "{not json",
            message(scenario, "revised", *period, revision=1),
        ):
            recorder.publish("setpoints", refused)
        recorder.wait_for("outcome", lambda outcome: outcome["dispatch_id"] == "revised")
        applied = {outcome["dispatch_id"] for outcome in recorder.messages("outcome")}
        assert applied - {None} == {"retained", "revised"}
        assert "reason=expired" in simulator.stderr
        assert "gen-1 cannot give" in simulator.stderr

        soon = datetime.now(UTC) + timedelta(seconds=0.5)
        recorder.publish("setpoints", message(scenario, "scheduled", soon, soon + HOUR))
        taken_up = recorder.wait_for("outcome", lambda sent: sent["dispatch_id"] == "scheduled")
        assert datetime.fromisoformat(taken_up["time"]) >= soon

        assert simulator.stop() == 0
        recorder.wait_for("status/simulator", lambda status: status["status"] == "offline")


@pytest.mark.usefixtures("own_signals_and_logs")
def test_it_outlives_its_broker_and_starts_a_new_clock_with_each_life(processes, scenario):
    broker = Embedded(processes)
    options = "--speed", 7200, "--start", START.isoformat()
    simulator = start(processes, broker, *options)
    simulator.wait_for_log("no broker")
    broker.start()
    with Recorder(broker.port) as recorder:
        clock = recorder.wait_for("clock")
        before = recorder.wait_for("outcome")
    assert before["dispatch_id"] is None

    broker.kill()
    broker.start()
    with Recorder(broker.port) as recorder:
        assert recorder.wait_for("clock") == clock
        recorder.wait_for("outcome", lambda outcome: outcome["time"] > before["time"])
        recorder.wait_for("conditions", lambda conditions: conditions["time"] > before["time"])

        simulator.close()
        recorder.wait_for("status/simulator", lambda status: status["status"] == "offline")
        words = "run", processes.folder / "case.toml", "--broker", broker.url, *options
        assert call(main, *words, "--hours", 1).returncode == 0
        again = wait_for(lambda: [c for c in recorder.messages("clock") if c != clock])[0]
    assert again["run"] != clock["run"]
    assert again["first_interval"] == clock["first_interval"] == "2024-01-01T00:00:00Z"
