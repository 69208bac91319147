"""When dispatches are made, and what they set out from."""

from datetime import datetime

import pytest

from reefdispatch.control import actions, events
from tests.control.rig import SECOND, Rig
from tests.service.samples import HOUR, at, outcome


@pytest.mark.parametrize("speed", [1, 720, 6000])
def test_each_solve_begins_with_its_lead_time_and_takes_force_with_its_interval(speed):
    rig = Rig(hour=0.1, speed=speed, settings={"controller.lead_minutes": 15})
    rig.solve_s = 0.0
    rig.run_with_readings(5.1)
    assert not rig.dispatches(0)
    for hour in range(1, 6):
        (message,) = rig.dispatches(hour)
        assert (message.status, message.trigger) == ("secure", "schedule")
        assert message.valid_until == at(hour + 1)
        assert 0 <= rig.clock.wall_seconds(message.issued_at - at(hour - 0.25)) < 1e-5
    in_force = [each.hour for each in rig.published if each.topic == "setpoints/active"]
    assert in_force == pytest.approx([1, 2, 3, 4, 5], abs=1e-5)
    assert rig.deliveries == ["on_time"] * 5


def test_a_late_start_serves_this_interval_and_then_the_next():
    rig = Rig(hour=0.5, first_hour=0).run_until(0.6)
    (under_way,), (coming,) = rig.dispatches(0), rig.dispatches(1)
    assert (under_way.trigger, under_way.status) == ("late", "secure")
    assert under_way.issued_at < coming.issued_at
    assert (rig.retained["setpoints/active"], rig.retained["setpoints"]) == (under_way, coming)


@pytest.mark.parametrize(("left_s", "first"), [(600, 0), (100, 1), (0.05, 1)])
def test_the_next_interval_goes_first_when_it_is_close(left_s, first):
    rig = Rig(hour=1 - left_s * SECOND, first_hour=0)
    rig.solve_s = 0.001
    assert rig.run_until(1).published[0].message.interval_start == at(first)


def test_the_next_interval_sets_out_from_the_one_in_force():
    rig = Rig().run_with_readings(1.6)
    assert rig.entry(1).request.previous is None
    assert rig.entry(2).request.previous == rig.dispatches(1)[0].setpoints


def test_readings_that_are_on_their_way_are_awaited_briefly():
    def waited_s(report_after_s):
        rig = Rig(hour=0.2).run_until(0.3).kill().run_until(0.5)
        del rig.retained["conditions"]
        rig.start()
        rig.run_until(0.5 + report_after_s * SECOND).report()
        return (rig.run_until(0.6).entry(1).planned_at - at(0.5)).total_seconds()

    assert [waited_s(1), waited_s(30)] == pytest.approx([1, 2], abs=1e-3)


@pytest.mark.parametrize("day", ["2030-03-31T00:00Z", "2030-10-27T00:00Z"])
def test_daylight_saving_neither_skips_nor_repeats_an_interval(day):
    midnight = (datetime.fromisoformat(day) - at(0)) / HOUR
    rig = Rig(midnight - 0.5, midnight).run_with_readings(midnight + 2.9)
    recorded = [(past.start, past.delivery, len(past.entries)) for past in rig.intervals]
    assert recorded == [(at(midnight + hour), "on_time", 1) for hour in range(4)]


@pytest.mark.parametrize("speed", [None, float("nan"), -3, 900])
def test_a_bad_sensor_gives_a_fallback_that_names_it(speed):
    rig = Rig(units={"gen-3": {"wind_speed_m_s": speed}}).run_until(0.6)
    (message,) = rig.dispatches(1)
    assert (message.status, message.violations) == ("fallback", [])
    assert "gen-3" in message.reason
    assert "load" not in message.reason
    assert rig.status.totals.fallbacks["readings"] == 1


def test_load_that_is_cut_off_makes_it_insecure():
    rig = Rig(out_of_service=["branch-4", "branch-5"], units={}).run_until(0.9)
    (message,) = rig.dispatches(1)
    assert message.status == "insecure"
    assert "load_cut_off" in {violation.kind for violation in message.violations}


def test_an_outcome_from_the_future_does_not_shut_out_a_true_one():
    rig = Rig().run_until(1.2)
    rig.tell(outcome(at(1), total=1, time=at(2.1)))
    rig.tell(outcome(at(1), total=2, time=at(1.2)))
    assert (rig.refused, rig.status.outcome.cost.total) == ({"future": 1}, 2)


@pytest.mark.parametrize(
    ("hour", "reported", "refusals"),
    [
        (1.6, outcome(at(2), time=at(1.5)), ["future"]),
        (1.6, outcome(at(-60)), ["stale"]),
        (1.6, outcome(at(1), "another controller's"), ["unknown_id"]),
        (1.95, outcome(at(2)), []),  # The meter's clock is a little fast.
    ],
)
def test_which_outcomes_are_kept(hour, reported, refusals):
    rig = Rig().run_until(hour)
    rig.tell(reported)
    assert list(rig.refused) == refusals
    assert rig.status.outcome == (None if refusals else reported)


def test_what_was_read_is_recorded_on_stopping():
    rig = Rig(hour=0.1).run_until(0.2)
    rig.report(out_of_service=["gen-2"])
    rig.run_until(0.3).tell(events.Stopping())
    del rig.retained["conditions"]
    rig.start()
    assert rig.run_until(0.6).entry(1).request.forecast.out_of_service == ["gen-2"]


BASELINES = {"controller.baselines": "pso,ce", "controller.baseline_evaluations": 100}


def test_algorithms_are_compared_once_a_dispatch_is_delivered():
    rig = Rig(settings=BASELINES)
    rig.passes_on = False
    assert not rig.run_until(0.6).asked(actions.SolveBaseline)
    rig.tell(events.Delivered(rig.entry(1), "setpoints"))
    savings = rig.run_until(0.7).intervals[0].savings
    assert [saving.baseline for saving in savings] == ["merit_order", "pso", "ce"]
    assert rig.status.totals.savings_dollars == {s.baseline: s.dollars_per_hour for s in savings}


def test_a_baseline_that_hangs_is_replaced_and_skips_to_the_newest_dispatch():
    rig = Rig(settings=BASELINES)
    rig.tamper = lambda action, event: (
        [] if isinstance(action, actions.SolveBaseline) and action.job == 1 else [event]
    )
    rig.run_with_readings(1.7)
    assert [each.role for each in rig.asked(actions.ReplaceSolver)] == ["baseline"]
    assert [len(past.savings) for past in rig.intervals] == [1, 3]
    assert rig.deliveries == ["on_time", "on_time"]
