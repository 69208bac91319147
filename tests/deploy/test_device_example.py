"""The example device applies a setpoint only in its interval, and only the highest revision."""

import json
import sys
from datetime import UTC, datetime, timedelta

from tests.deploy.files import DOCS
from tests.support.brokers import Embedded
from tests.support.recorder import Recorder

NOON = datetime(2030, 6, 1, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)


def test_it_keeps_to_the_times_and_revisions(processes):
    broker = Embedded(processes).start()
    example = sys.executable, DOCS / "examples/device.py"
    device = processes.start("device", *example, "gen-3", "--port", broker.port, "--simulated")

    def set_clock(time):
        tie = {"wall_time": datetime.now(UTC), "simulated_time": time, "speed": 1}
        controller.publish("clock", tie, retain=True)

    def send(topic, start, revision, p_mw):
        setpoint = {"interval_start": start, "valid_until": start + HOUR, "revision": revision}
        controller.publish(f"devices/gen-3/{topic}", setpoint | {"p_mw": p_mw}, retain=True)

    def expect_mw(p_mw):
        device.wait_for_log(f'"p_mw": {p_mw}')

    with Recorder(broker.port) as controller:
        set_clock(NOON)
        send("setpoint", NOON - HOUR, 9, p_mw=10)
        send("active", NOON, 1, p_mw=20)
        expect_mw(20)
        send("active", NOON, 0, p_mw=30)
        send("setpoint", NOON + HOUR, 5, p_mw=40)
        send("active", NOON, 2, p_mw=50)
        expect_mw(50)
        set_clock(NOON + HOUR)
        expect_mw(40)
        set_clock(NOON + 2 * HOUR)
        device.wait_for_log("expired")
    lines = device.stdout.splitlines()[:-1]
    assert [json.loads(line.removeprefix("apply "))["p_mw"] for line in lines] == [20, 50, 40]
