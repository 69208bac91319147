import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reefdispatch.contract.dispatch import Saving
from reefdispatch.service.journal.database import Journal
from reefdispatch.service.ledger import MAX_MISSED_AT_ONCE
from tests.service.samples import HOUR, ORIGIN, at, entry, open_ledger, outcome, serve


@pytest.fixture
def ledger(tmp_path):
    return open_ledger(tmp_path)[0]


def deliveries(ledger):
    return [interval.delivery for interval in ledger.recent()]


def saved(ledger):
    totals = ledger.memory.totals
    return totals.savings_dollars, totals.savings_hours


def test_the_interval_in_which_a_journal_begins_is_late_and_not_missed(ledger):
    serve(ledger, 1)
    serve(ledger, 2)
    assert deliveries(ledger) == ["late", "on_time", "on_time"]
    assert ledger.memory.totals.missed_intervals == 0


def test_an_interval_that_was_decided_but_not_delivered_is_missed_and_saves_nothing(ledger):
    serve(ledger, 1, saved=5)
    ledger.move_to(None, at(1), is_owed=True)
    ledger.add(entry(2, saved=100))
    ledger.move_to(None, at(2), is_owed=True)
    assert deliveries(ledger) == ["late", "on_time", "missed"]
    assert saved(ledger) == ({"merit_order": 5}, {"merit_order": 1})


def test_a_late_delivery_leaves_the_interval_missed(ledger):
    serve(ledger, 1)
    ledger.move_to(None, at(2), is_owed=True)
    ledger.add(late := entry(2))
    assert ledger.deliver(late.message, at(2.1))
    assert (ledger.get(at(2)).delivery, ledger.memory.totals.missed_intervals) == ("missed", 1)


def test_a_revision_replaces_the_savings_that_were_counted(ledger):
    first = serve(ledger, 1, saved=10)
    rival = Saving(baseline="pso", dollars_per_hour=3, baseline_secure=True)
    ledger.add_saving(first.message, rival)
    assert saved(ledger)[0] == {"merit_order": 10, "pso": 3}

    ledger.add(second := entry(1, revision=1, saved=-4))
    ledger.deliver(second.message, at(1.2))
    assert not ledger.deliver(first.message, at(1.3))
    ledger.add_saving(first.message, rival)
    assert saved(ledger) == ({"merit_order": -4, "pso": 0}, {"merit_order": 1, "pso": 0})
    assert ledger.get(at(1)).delivery == "on_time"


def test_a_restart_counts_nothing_twice_and_records_the_hours_it_was_down(tmp_path, ledger):
    decided = serve(ledger, 1, saved=10)
    again = open_ledger(tmp_path)[0]
    again.move_to(None, at(0), is_owed=True)
    assert again.dispatch(at(1)).payload == decided.payload
    assert not again.deliver(decided.message, at(0.9))
    assert again.memory == ledger.memory

    later = open_ledger(tmp_path)[0]
    later.move_to(None, at(4), is_owed=True)
    assert deliveries(later) == ["late", "on_time", "missed", "missed", "missed"]
    assert later.memory.totals.missed_intervals == 3


def test_a_restart_with_shorter_intervals_takes_back_the_whole_hour(tmp_path, ledger):
    serve(ledger, 1, saved=100)
    again = open_ledger(tmp_path, length=HOUR / 4)[0]
    again.move_to(None, at(0.75), is_owed=True)
    again.add(revised := entry(1, revision=1, saved=40, length=HOUR / 4))
    again.deliver(revised.message, at(0.9))
    assert saved(again) == ({"merit_order": 10}, {"merit_order": 0.25})


def test_revisions_go_on_from_what_the_broker_holds_for_that_interval_and_clock(ledger):
    ledger.note_retained(entry(1, revision=3).message)
    ledger.note_retained(entry(2, revision=7, clock_run="another").message)
    assert [ledger.next_revision(at(hour)) for hour in (1, 2)] == [4, 0]
    ledger.add(entry(1, revision=4))
    assert ledger.next_revision(at(1)) == 5


def test_a_new_clock_run_has_records_of_its_own(ledger):
    first = serve(ledger, 1, clock_run="a")
    second = serve(ledger, 1, clock_run="b")
    assert first.message.id != second.message.id
    assert not ledger.deliver(first.message, at(0.9))
    assert saved(ledger) == ({"merit_order": 20}, {"merit_order": 2})


def test_a_clock_set_far_back_meets_the_old_dispatches_again(ledger):
    decided = [serve(ledger, hour) for hour in range(150)]
    for hour in range(5):
        ledger.move_to(None, at(hour), is_owed=True)
        assert ledger.dispatch(at(hour + 1)).payload == decided[hour + 1].payload
    assert ledger.memory.totals.missed_intervals == 0


def test_a_leap_of_centuries_is_bounded_and_deletes_nothing(tmp_path):
    ledger = open_ledger(tmp_path, keep=3)[0]
    decided = serve(ledger, 1)
    ledger.move_to(None, at(2_000_000), is_owed=True)
    ledger.save()
    assert ledger.memory.totals.missed_intervals == MAX_MISSED_AT_ONCE
    assert Journal(tmp_path).entry(decided.message.id).payload == decided.payload


def test_a_dispatch_for_another_scenario_is_not_offered(tmp_path, ledger):
    serve(ledger, 1)
    other = open_ledger(tmp_path, origin=ORIGIN.model_copy(update={"fingerprint": "other"}))[0]
    other.move_to(None, at(0), is_owed=True)
    assert other.get(at(1)).entries
    assert other.dispatch(at(1)) is other.last_dispatch(at(1)) is None


def test_an_overtaken_outcome_does_not_replace_a_later_one(ledger):
    serve(ledger, 1)
    ledger.add_outcome(outcome(at(1), total=2, time=at(1.5)))
    ledger.add_outcome(outcome(at(1), total=1, time=at(1.1)))
    assert ledger.get(at(1)).outcome.cost.total == 2


@settings(derandomize=True, max_examples=40, deadline=None)
@given(st.lists(st.sampled_from(["decide", "deliver", "hour", "save", "crash"]), max_size=40))
def test_the_totals_always_equal_the_journal(tmp_path_factory, events):
    folder, hour = tmp_path_factory.mktemp("state"), 0
    ledger = open_ledger(folder)[0]
    for number, event in enumerate(events):
        if event == "crash":
            ledger = open_ledger(folder)[0]
        hour += event == "hour"
        ledger.move_to(None, at(hour), is_owed=True)
        entries = ledger.get(at(hour + 1)).entries
        if event == "decide":
            ledger.add(entry(hour + 1, len(entries), saved=number))
        elif event == "deliver" and entries:
            ledger.deliver(entries[-1].message, at(hour + 0.9))
        elif event == "save":
            ledger.save()
    ledger.save()

    totals, intervals = Journal(folder).recover().totals, list(Journal(folder).intervals())
    delivered = [e.message for i in intervals for e in i.entries if e.message.id == i.delivered_id]
    assert totals.dispatches["secure"] == sum(len(interval.entries) for interval in intervals)
    assert totals.missed_intervals == sum(interval.delivery == "missed" for interval in intervals)
    assert totals.savings_dollars.get("merit_order", 0) == sum(
        message.savings[0].dollars_per_hour for message in delivered
    )
