import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reefdispatch.contract.dispatch import Saving
from reefdispatch.control.interval_log import MAX_MISSED_AT_ONCE
from reefdispatch.service.journal.database import Journal
from tests.service.samples import HOUR, ORIGIN, JournalledLog, at, entry, outcome


@pytest.fixture
def log(tmp_path):
    return JournalledLog(tmp_path)


def deliveries(log):
    return [interval.delivery for interval in log.recent()]


def saved(log):
    totals = log.memory.totals
    return totals.savings_dollars, totals.savings_hours


def test_the_interval_in_which_a_journal_begins_is_late_and_not_missed(log):
    log.serve(1)
    log.serve(2)
    assert deliveries(log) == ["late", "on_time", "on_time"]
    assert log.memory.totals.missed_intervals == 0


def test_an_interval_that_was_decided_but_not_delivered_is_missed_and_saves_nothing(log):
    log.serve(1, saved=5)
    log.go_to(1)
    log.add(entry(2, saved=100))
    log.go_to(2)
    assert deliveries(log) == ["late", "on_time", "missed"]
    assert saved(log) == ({"merit_order": 5}, {"merit_order": 1})


def test_a_late_delivery_leaves_the_interval_missed(log):
    log.serve(1)
    log.go_to(2)
    log.add(late := entry(2))
    assert log.acknowledge(late, 2.1)
    assert (log.get(at(2)).delivery, log.memory.totals.missed_intervals) == ("missed", 1)


def test_a_revision_replaces_the_savings_that_were_counted(log):
    first = log.serve(1, saved=10)
    rival = Saving(baseline="pso", dollars_per_hour=3, baseline_secure=True)
    log.add_saving(first.message, rival)
    assert saved(log)[0] == {"merit_order": 10, "pso": 3}

    log.add(second := entry(1, revision=1, saved=-4))
    log.acknowledge(second, 1.2)
    assert not log.acknowledge(first, 1.3)
    log.add_saving(first.message, rival)
    assert saved(log) == ({"merit_order": -4, "pso": 0}, {"merit_order": 1, "pso": 0})
    assert log.get(at(1)).delivery == "on_time"


def test_a_restart_counts_nothing_twice_and_records_the_hours_it_was_down(tmp_path, log):
    decided = log.serve(1, saved=10)
    again = JournalledLog(tmp_path)
    again.go_to(0)
    assert again.dispatch(at(1)).payload == decided.payload
    assert not again.acknowledge(decided, 0.9)
    assert again.memory == log.memory

    later = JournalledLog(tmp_path)
    later.go_to(4)
    assert deliveries(later) == ["late", "on_time", "missed", "missed", "missed"]
    assert later.memory.totals.missed_intervals == 3


def test_a_restart_with_shorter_intervals_takes_back_the_whole_hour(tmp_path, log):
    log.serve(1, saved=100)
    again = JournalledLog(tmp_path, length=HOUR / 4)
    again.go_to(0.75)
    again.add(revised := entry(1, revision=1, saved=40, length=HOUR / 4))
    again.acknowledge(revised, 0.9)
    assert saved(again) == ({"merit_order": 10}, {"merit_order": 0.25})


def test_revisions_go_on_from_what_the_broker_holds_for_that_interval_and_clock(log):
    log.go_to(0.5)
    log.note_seen(entry(1, revision=3).message)
    log.note_seen(entry(2, revision=7, clock_run="another").message)
    assert [log.next_revision(at(hour)) for hour in (1, 2)] == [4, 0]
    log.add(entry(1, revision=4))
    assert log.next_revision(at(1)) == 5


def test_a_new_clock_run_has_records_of_its_own(log):
    first = log.serve(1, clock_run="a")
    second = log.serve(1, clock_run="b")
    assert first.message.id != second.message.id
    assert not log.acknowledge(first, 0.9)
    assert saved(log) == ({"merit_order": 20}, {"merit_order": 2})


def test_a_clock_set_far_back_meets_the_old_dispatches_again(log):
    decided = [log.serve(hour) for hour in range(150)]
    for hour in range(5):
        log.go_to(hour)
        assert log.dispatch(at(hour + 1)).payload == decided[hour + 1].payload
    assert log.memory.totals.missed_intervals == 0


def test_a_leap_of_centuries_is_bounded_and_deletes_nothing(tmp_path):
    log = JournalledLog(tmp_path, keep=3)
    decided = log.serve(1)
    log.go_to(2_000_000)
    log.save()
    assert log.memory.totals.missed_intervals == MAX_MISSED_AT_ONCE
    assert Journal(tmp_path).entry(decided.message.id).payload == decided.payload


def test_a_dispatch_for_another_scenario_is_not_offered(tmp_path, log):
    log.serve(1)
    other = JournalledLog(tmp_path, origin=ORIGIN.model_copy(update={"fingerprint": "other"}))
    other.go_to(0)
    assert other.get(at(1)).entries
    assert other.dispatch(at(1)) is other.last_dispatch(at(1)) is None


def test_an_overtaken_outcome_does_not_replace_a_later_one(log):
    log.serve(1)
    log.add_outcome(outcome(at(1), total=2, time=at(1.5)))
    log.add_outcome(outcome(at(1), total=1, time=at(1.1)))
    assert log.get(at(1)).outcome.cost.total == 2


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.sampled_from(["decide", "deliver", "hour", "save", "crash"]), max_size=40))
def test_the_totals_always_equal_the_journal(tmp_path_factory, events):
    folder, hour = tmp_path_factory.mktemp("state"), 0
    log = JournalledLog(folder)
    for number, event in enumerate(events):
        if event == "crash":
            log = JournalledLog(folder)
        hour += event == "hour"
        log.go_to(hour)
        entries = log.get(at(hour + 1)).entries
        if event == "decide":
            log.add(entry(hour + 1, len(entries), saved=number))
        elif event == "deliver" and entries:
            log.acknowledge(entries[-1], hour + 0.9)
        elif event == "save":
            log.save()
    log.save()

    totals, intervals = Journal(folder).recover().totals, list(Journal(folder).intervals())
    delivered = [e.message for i in intervals for e in i.entries if e.message.id == i.delivered_id]
    assert totals.dispatches["secure"] == sum(len(interval.entries) for interval in intervals)
    assert totals.missed_intervals == sum(interval.delivery == "missed" for interval in intervals)
    assert totals.savings_dollars.get("merit_order", 0) == sum(
        message.savings[0].dollars_per_hour for message in delivered
    )
