"""Faults of the broker, the clock and the controller's own process."""

import random
from collections import Counter

import pytest

from reefdispatch.control import actions, events
from reefdispatch.control.schedule import Schedule
from tests.control.rig import SECOND, Rig, unit_ids
from tests.service.samples import at


def test_a_broker_that_lost_everything_is_given_it_again():
    rig = Rig(hour=0.5, first_hour=0).run_until(0.6)
    before = [rig.retained[topic] for topic in ("setpoints/active", "setpoints")]
    rig.stop_broker()
    rig.run_until(0.7).start_broker()
    rig.run_until(0.8)
    assert [rig.retained[topic] for topic in ("setpoints/active", "setpoints")] == before
    assert [len(past.entries) for past in rig.intervals] == [1, 1]


def test_without_a_broker_it_decides_late_and_what_expires_is_never_published():
    rig = Rig().run_until(0.9)
    rig.stop_broker()
    rig.run_until(4.2).start_broker()
    rig.run_until(4.3)
    assert [rig.entry(hour).planned_at for hour in (2, 3, 4)] == [at(1.75), at(2.75), at(3.75)]
    assert rig.deliveries == ["on_time", "missed", "missed", "missed"]
    assert [bool(rig.dispatches(hour)) for hour in (2, 3, 4)] == [False, False, True]
    assert rig.status.totals.savings_hours == {"merit_order": 2}


def test_what_could_not_be_published_is_tried_again_at_the_next_tick():
    rig = Rig().run_until(0.5 + SECOND / 2)
    rig.broker_is_up = False  # The loss has not been noticed.
    assert not rig.run_until(0.6).published
    assert len(rig.asked(actions.Publish)) <= 2
    rig.broker_is_up = True
    rig.tell(events.Tick())
    assert rig.run_until(0.7).deliveries == ["on_time"]


def test_a_dispatch_that_the_broker_never_passed_on_is_missed():
    rig = Rig()
    rig.passes_on = False
    assert rig.run_until(1.1).deliveries == ["missed"]
    assert (rig.status.totals.savings_dollars, rig.status.last_dispatch_timestamp) == ({}, None)


def test_a_pause_across_the_start_of_a_lead_time_only_delays_the_dispatch():
    rig = Rig(hour=0.2).run_until(0.3)
    rig.pause_until(0.9)
    assert rig.run_until(1).dispatches(1)[0].status == "secure"
    assert rig.deliveries == ["on_time"]


def test_a_pause_across_whole_intervals_is_recorded_as_missed():
    rig = Rig().run_until(0.9)
    rig.pause_until(4.1)
    assert rig.run_until(4.2).dispatches(4)[0].trigger == "late"
    assert rig.deliveries == ["on_time", "missed", "missed", "missed"]
    assert not rig.dispatches(2) + rig.dispatches(3)
    assert rig.status.totals.missed_intervals == 3
    assert [line.fields["intervals"] for line in rig.logged("missed")] == [3]


def test_a_clock_set_back_brings_the_same_dispatches_and_no_new_savings():
    rig = Rig().run_with_readings(2.9)
    totals, (first,) = rig.status.totals, rig.dispatches(1)
    rig.set_clock(0.6)
    rig.run_until(0.7)
    assert (rig.retained["setpoints"], rig.status.totals) == (first, totals)


def test_clock_messages_that_were_overtaken_are_refused():
    rig = Rig(hour=7.1, first_hour=8).run_until(7.2)
    retired = rig.clock.tie
    rig.new_clock(0.1)
    overtaken = rig.clock.tie
    rig.run_until(0.2).set_clock(0.4)
    rig.run_until(0.41).refused.clear()
    for tie in (overtaken, retired):
        rig.tell(tie)
    assert (rig.refused, rig.status.clock) == ({"stale": 2}, rig.clock)


def test_a_new_run_of_the_clock_has_new_dispatches_and_none_of_the_old_readings():
    rig = Rig(out_of_service=["gen-2"]).run_until(0.9)
    (old,) = rig.dispatches(1)
    rig.new_clock(0.3)
    rig.report()
    (new,) = rig.run_until(0.6).dispatches(1)
    assert (new.status, new.revision) == ("secure", 0)
    assert ("gen-2" in unit_ids(old), "gen-2" in unit_ids(new)) == (False, True)


def test_the_wall_clock_is_followed_through_jumps_both_ways():
    rig = Rig(hour=0.51, first_hour=None).run_until(0.6)
    (first,) = rig.dispatches(1)
    assert (first.status, first.clock_run) == ("secure", None)

    rig.set_wall_clock(3.1)
    rig.report()
    assert rig.run_until(3.2).dispatches(3)[0].trigger == "late"
    assert rig.deliveries == ["late", "on_time", "missed", "missed"]

    rig.set_wall_clock(1.4)
    rig.report()
    assert rig.run_until(1.45).retained["setpoints/active"] == first
    (second,) = rig.run_until(1.6).dispatches(2)
    assert (second.status, second.trigger) == ("secure", "schedule")
    assert [line.fields["seconds"] for line in rig.logged("jumped")] == [9000, -6480]


def test_a_restart_without_the_journal_outranks_what_devices_already_hold():
    rig = Rig(hour=0.5, first_hour=0).run_until(0.6)
    rig.report(out_of_service=["gen-2"])
    rig.run_until(0.7).report(out_of_service=[])
    rig.start(journal=False)
    for hour in (0, 1):
        latest = rig.run_until(0.8).dispatches(hour)[-1]
        assert (latest.revision, "gen-2" in unit_ids(latest)) == (2, True)


def test_a_restart_with_other_limits_does_not_publish_the_old_dispatch_again():
    rig = Rig().run_until(0.6)
    rig.start({"units.gen-2.p_max_mw": 10})
    rig.run_until(0.7)
    assert [each.message.revision for each in rig.published] == [0, 1]
    assert rig.dispatches(1)[1].trigger_reason == "the scenario has changed"
    assert rig.dispatches(1)[1].setpoints.generators[1].p_mw <= 10


def test_a_memory_of_forecasts_that_cannot_be_read_is_begun_afresh():
    rig = Rig().run_until(0.6)
    rig.memory = rig.memory.model_copy(update={"forecaster": "{"})
    rig.start()
    assert rig.run_with_readings(1.6).dispatches(2)[0].status == "secure"
    assert len(rig.logged("afresh")) == 1


@pytest.mark.parametrize("seed", range(4))
def test_brief_faults_at_random_moments_lose_nothing_and_count_nothing_twice(seed):
    chance, hours = random.Random(seed), 12
    rig = Rig(hour=0.1, first_hour=None)

    def broker_outage():
        rig.stop_broker()
        rig.run_until(rig.hour + chance.uniform(0, 60) * SECOND).start_broker()

    faults = [
        lambda: rig.pause_until(rig.hour + chance.uniform(0, 60) * SECOND),
        lambda: rig.set_wall_clock(rig.hour + chance.uniform(-60, 60) * SECOND),
        lambda: rig.report(out_of_service=chance.choice([[], ["gen-2"], ["branch-1"]])),
        rig.start,
        rig.crash_solver,
        broker_outage,
    ]
    for hour in range(hours):
        rig.solve_s = chance.choice([0.5, 1, 30, None])
        # One falls while a solve is running, or its result is on the way.
        moments = [0.5 + chance.uniform(0, 2) * SECOND, *(chance.uniform(0.1, 0.9) for _ in "ab")]
        for moment in sorted(moments):
            rig.run_with_readings(hour + moment)
            chance.choice(faults)()
    rig.run_until(hours + 0.1)

    assert rig.deliveries == ["late"] + ["on_time"] * hours
    revisions = {(each.message.interval_start, each.message.revision) for each in rig.published}
    assert len(revisions) == len({each.message.model_dump_json() for each in rig.published})
    decided = {entry.message.id: entry.message for past in rig.intervals for entry in past.entries}
    delivered = [decided[past.delivered_id] for past in rig.intervals]
    totals = rig.status.totals
    assert +Counter(totals.dispatches) == Counter(message.status for message in decided.values())
    assert totals.savings_dollars["merit_order"] == pytest.approx(
        sum(message.savings[0].dollars_per_hour for message in delivered)
    )


def test_a_cycle_that_keeps_failing_is_never_taken_for_a_pause(monkeypatch):
    """The daemon's health check counts a tick that returns as a sign of life."""
    rig = Rig().run_until(0.9)
    monkeypatch.setattr(Schedule, "due", lambda *_, **__: 1 / 0)
    for second in range(3):
        rig.pause_until(1 + second * SECOND)
        with pytest.raises(ZeroDivisionError):
            rig.tell(events.Tick())


def test_a_flood_of_refused_messages_costs_only_a_few_cycles():
    rig = Rig(hour=0.1).run_until(0.2)
    before = len(rig.asked(actions.WakeAt))
    for number in range(1000):
        rig.run_until(0.2 + number * SECOND / 1000).report(time=at(-100))
    assert rig.run_until(0.3).refused == {"stale": 1000}
    assert len(rig.asked(actions.WakeAt)) - before <= 10
