"""The demo's lines."""

from datetime import timedelta

from paho.mqtt.client import MQTTMessage

from reefdispatch.contract.dispatch import Cost, GridState, Saving, Violation
from reefdispatch.contract.messages import Outcome, SetpointsMessage, UnitOutcome
from reefsim.demo.show import _take
from reefsim.demo.table import Table
from tests.reefsim.cases import START
from tests.service import samples

HOUR = timedelta(hours=1)


def cost(total):
    return Cost(total=total, fuel=total, uncertainty=0, load_compensation=0)


def dispatch(name, status, **fields):
    savings = [Saving(baseline="merit_order", dollars_per_hour=-12, baseline_secure=False)]
    return SetpointsMessage.model_construct(
        id=name, interval_start=START, status=status, cost=cost(1500), savings=savings, **fields
    )


def outcome(hour, dispatch_id, realised=None, violations=()):
    return Outcome(
        time=START + hour * HOUR,
        interval_start=START + hour * HOUR,
        dispatch_id=dispatch_id,
        converged=realised is not None,
        cost=realised and cost(realised),
        units={"gen-1": UnitOutcome(p_mw=200, q_mvar=0)},
        grid=GridState(vm_pu={}, flow_mva={}, loading_percent={}),
        violations=violations,
    )


def test_an_hour_gets_one_line_with_its_worst_status_and_its_last_figures():
    table = Table(HOUR)
    table.add_dispatch(dispatch("first", "insecure", reason="Low voltage. It is 0.8 pu."))
    table.add_dispatch(dispatch("second", "secure", trigger="redispatch", trigger_reason="a trip"))
    low = Violation(outage=None, kind="vm_min", element="bus-5", value=0.8, limit=0.9)
    assert table.add_outcome(outcome(0, "first", 1400)) is None
    assert table.add_outcome(outcome(0, "second", 1600, [low])) is None
    assert " ".join(table.add_outcome(outcome(1, None)).split()) == (
        "2024-01-01 00:00 insecure 200 MW 1,500 $/h 1,600 $/h -12 $/h "
        "dispatched again: a trip; Low voltage; the plant broke vm_min at bus-5"
    )
    assert table.add_outcome(outcome(0, "second", 1600)) is None  # A late duplicate.
    missed = " ".join(table.close_interval().split())
    assert missed == "2024-01-01 01:00 missed 200 MW - - - under local control"
    assert table.total().startswith("0 of 2 intervals")
    assert table.total().endswith("-12 $.")


def test_lines_are_made_from_what_is_on_the_broker():
    def receive(topic, payload):
        message = MQTTMessage(topic=f"reefdispatch/default/{topic}".encode())
        message.payload = payload.encode()
        return _take(table, message)

    table, decided = Table(HOUR), samples.entry(1)
    receive("setpoints", decided.payload)
    receive("setpoints", "{not a dispatch")
    receive("outcome", samples.outcome(samples.at(1), decided.message.id).model_dump_json())
    line = receive("outcome", samples.outcome(samples.at(2)).model_dump_json())
    assert " ".join(line.split()) == "2030-01-01 01:00 secure 0 MW 900 $/h 950 $/h 10 $/h"
