"""Orders that a plant can follow: ranges, ramps, steps, withdrawals and revision numbers."""

import re
from itertools import pairwise

import pytest

from reefdispatch.control import events
from reefdispatch.control.message import compose
from tests.control.rig import Rig
from tests.control.test_evidence import settled
from tests.service.samples import HOUR, at

LIMITED = {
    "units.gen-1.ramp_mw_per_h": 60,
    "units.gen-2.ramp_mw_per_h": 20,
    "operation.max_tap_steps": 2,
    "operation.redispatch_deviation_mw": 10,
}
# The tap must go far down to lift bus 4 so high.
HIGH_VOLTAGE = {"buses.bus-4.vm_min_pu": 1.075, "buses.bus-4.vm_max_pu": 1.1}


@pytest.fixture
def rig():
    """In hour 1, whose moves count from hour 0."""
    return Rig(hour=0.1, first_hour=None, settings=LIMITED).run_with_readings(1.1)


def followed(rig):
    """Each dispatch that came into force, in order."""
    active = {each.message.id: each.message for each in rig.published if "active" in each.topic}
    return list(active.values())


def gen_2(message):
    return message.setpoints.generators[1].p_mw


def tap(message):
    return message.setpoints.taps[0].position


def travel(rig, place, hour):
    moves = pairwise(followed(rig))
    return sum(abs(place(b) - place(a)) for a, b in moves if b.interval_start == at(hour))


@pytest.mark.parametrize("restart", [False, True])
def test_revisions_share_one_intervals_allowance(rig, restart):
    for scale in (0.5, 0.65, 1.0, 1.3, 0.6):
        settled(rig.say(load_scale=scale), 12)
        if restart:
            rig.start(LIMITED | {"limits.vm_max_pu": 1.05 + scale / 100})
    assert len(settled(rig).dispatches(1)) > 4
    assert travel(rig, gen_2, 1) == pytest.approx(20, abs=0.01)
    assert travel(rig, tap, 1) <= 2
    rig.say(load_scale=1.3)
    assert travel(rig.run_until(2.1), gen_2, 2) > 15


def test_positions_outlive_a_change_of_scenario(rig):
    before = tap(followed(rig)[-1])
    rig.start(LIMITED | HIGH_VOLTAGE)
    revised = settled(rig).dispatches(1)[-1]
    assert revised.trigger_reason == "the scenario has changed"
    assert 0 < revised.switching.tap_steps == abs(tap(revised) - before) <= 2
    rig.run_with_readings(4.1)
    assert [travel(rig, tap, hour) for hour in (1, 2)] == [2, 2]


def test_positions_outlive_the_journal_on_the_broker(rig):
    rig.start(LIMITED | HIGH_VOLTAGE, journal=False)
    before, revised = settled(rig).dispatches(1)
    assert 0 < abs(tap(revised) - tap(before)) <= 2


def test_steps_count_from_the_last_order_that_reached_the_devices(rig):
    rig.stop_broker()
    rig.start(LIMITED | HIGH_VOLTAGE)
    rig.run_until(4.9).start_broker()
    rig.run_with_readings(5.1)
    assert [travel(rig, tap, hour) for hour in (4, 5)] == [2, 2]


@pytest.mark.parametrize(
    ("load_scale", "p_mw", "words"), [(0.002, 50, "over"), (2.9, 120, "short of")]
)
def test_setpoints_stay_in_range_whatever_the_load(load_scale, p_mw, words):
    settings = {"units.gen-1.p_min_mw": 50, "units.gen-1.p_max_mw": 120}
    rig = Rig(hour=0.1, first_hour=0, settings=settings, load_scale=load_scale).run_until(0.2)
    message = rig.dispatches(0)[-1]
    reference = message.setpoints.generators[0]
    beyond = next(each for each in message.violations if each.kind in ("p_min", "p_max"))
    assert (message.status, reference.p_mw) == ("insecure", p_mw)
    assert -150 <= reference.q_mvar <= 150
    stated = re.search(rf"Generation is (\S+) MW {words} the demand", message.reason)
    assert float(stated[1]) == pytest.approx(abs(beyond.value - p_mw), rel=0.005)
    assert rig.run_until(0.9).entry(1).request.forecast.last_output_mw["gen-1"] == p_mw


@pytest.mark.parametrize(
    ("out", "device", "at_rest"),
    [
        ("gen-2", "gen-2", {"p_mw": 0, "q_mvar": 0}),
        ("shunt-4", "shunt-4", {"step": 0}),
        ("load-4", "load-4", {"curtail_mw": 0}),
        ("branch-5", "branch-5", {}),
        ("bus-3", "gen-3", {"p_mw": 0}),
    ],
)
def test_any_device_can_be_out_and_its_orders_are_withdrawn(out, device, at_rest):
    rig = Rig(hour=0.1, first_hour=0).run_until(0.6)
    topics = [f"devices/{device}/{which}" for which in ("active", "setpoint")]
    settled(rig.say(out_of_service=[out]))
    for hour, topic in enumerate(topics):
        share, latest = rig.shares[topic], rig.dispatches(hour)[-1]
        assert (share.withdrawn, share.dispatch_id, share.revision) == (True, latest.id, 1)
        assert share.model_dump().items() >= at_rest.items()
        assert f'"{device}"' not in latest.setpoints.model_dump_json()
    assert rig.verdict.state == "secure"
    settled(rig.say(out_of_service=[]))
    assert not any(rig.shares[topic].withdrawn for topic in topics)


def test_a_bank_that_is_out_gives_nothing_and_a_load_that_is_out_draws_nothing():
    def planned(*out):
        rig = Rig(hour=0.1, first_hour=0, settings={"shunts.shunt-4.mvar": 25}, out_of_service=out)
        units = rig.run_until(0.2).entry(0).message.setpoints.generators
        return sum(unit.p_mw for unit in units), sum(unit.q_mvar for unit in units)

    p_mw, q_mvar = planned()
    assert planned("shunt-4")[1] - q_mvar == pytest.approx(27, abs=3)
    assert p_mw - planned("load-4")[0] == pytest.approx(80, abs=2)


def test_with_every_unit_out_the_hour_still_gets_a_dispatch(rig):
    message = settled(rig.say(out_of_service=["gen-1", "gen-2", "gen-3"])).dispatches(1)[-1]
    assert (message.status, message.setpoints.generators) == ("insecure", [])
    assert {each.kind for each in rig.verdict.violations} == {"load_cut_off"}


def foreign(rig, hour, revision):
    header = {"interval_start": at(hour), "valid_until": at(hour) + HOUR, "revision": revision}
    return events.Seen(compose(rig.entry(1).message, clock_run=rig.clock.run, **header))


def test_revisions_rise_above_those_of_another_controller_once_it_has_gone(rig):
    for event in events.Rivals(1), foreign(rig, 1, 6), foreign(rig, 2, 3):
        rig.tell(event)
    assert (len(settled(rig).dispatches(1)), rig.verdict.state) == (1, "unknown")
    rig.tell(events.Rivals(0))
    assert (settled(rig).dispatches(1)[-1].revision, rig.verdict.state) == (7, "secure")
    assert rig.run_until(1.9).dispatches(2)[0].revision == 4


def test_ramps_count_from_the_meters_unless_an_order_has_come_since(rig):
    def sets_out_from():
        forecast = rig.entry(2).request.forecast
        return forecast.last_output_mw["gen-2"], forecast.positions["branch-5"]

    metered = gen_2(rig.dispatches(1)[-1]) + 1, tap(rig.dispatches(1)[-1]) + 1
    rig.say(units={"gen-2": {"output_mw": metered[0]}}, positions={"branch-5": metered[1]})
    rig.run_until(1.6)
    assert sets_out_from() == metered
    revised = settled(rig.say(load_scale=1.0)).dispatches(1)[-1]
    assert sets_out_from() == (gen_2(revised), tap(revised))


def test_orders_that_were_sent_count_although_no_echo_came(rig):
    rig.passes_on = False
    for scale in (0.5, 1.3):
        settled(rig.say(load_scale=scale)).tell(events.NotPublished("setpoints"))
    sent = [gen_2(entry.message) for entry in rig.intervals[1].entries]
    assert (len(sent), sum(abs(b - a) for a, b in pairwise(sent)) <= 20.01) == (3, True)
