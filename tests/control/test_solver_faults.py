"""What goes out when the solver crashes, hangs or is late."""

import pytest

from reefdispatch.control import actions, events
from tests.control.rig import SECOND, Rig, altered, unit_ids
from tests.service.samples import LOW_VOLTAGE, at


@pytest.fixture
def rig():
    """Hour 1 is in force, and the solve for hour 2 is about to begin."""
    return Rig().run_with_readings(1.49)


def only_progress(rig, **changes):
    """From now on the solver reports its result as progress, and never finishes."""
    rig.tamper = lambda action, event: [
        altered(events.Progress(event.job, event.decision), **changes)
        if isinstance(event, events.Solved)
        else event
    ]


def broken(count, **changes):
    return {"status": "insecure", "violations": [LOW_VOLTAGE | changes] * count}


def test_after_a_crash_merit_order_goes_out_and_the_next_interval_is_solved():
    rig = Rig().run_until(0.5 + SECOND / 2)
    rig.crash_solver("it ended on signal 9")
    (message,) = rig.run_with_readings(1.6).dispatches(1)
    assert message.status == "fallback"
    assert message.reason == "the solver failed: it ended on signal 9, so this is merit order"
    assert rig.dispatches(2)[0].status == "secure"
    assert (rig.status.solver_restarts, rig.status.totals.fallbacks["solver_crashed"]) == (1, 1)


def test_a_solver_that_hangs_is_replaced_and_the_last_dispatch_goes_out_in_time(rig):
    rig.solve_s = None
    (last,), (message,) = rig.dispatches(1), rig.run_until(2).dispatches(2)
    assert (message.status, message.violations) == ("fallback", [])
    assert "had not finished in 1740.00 s, so this is the last dispatch, checked" in message.reason
    assert message.setpoints.taps == last.setpoints.taps
    assert rig.deliveries == ["on_time", "on_time"]
    assert rig.asked(actions.ReplaceSolver) == [
        actions.ReplaceSolver("dispatch", "it did not answer in time")
    ]
    assert (rig.status.solver, rig.status.durations.count) == ("idle", 2)


def test_a_solver_that_is_only_a_little_late_is_kept():
    rig = Rig(settings={"solver.budget_s": 10})
    rig.solve_s = 21
    assert "had not finished in 20.00 s" in rig.run_until(0.9).dispatches(1)[0].reason
    assert (len(rig.dispatches(1)), rig.status.solver, rig.status.solver_restarts) == (1, "idle", 0)


def test_a_secure_result_so_far_needs_no_other_fallback(rig):
    only_progress(rig)
    assert rig.run_until(2).dispatches(2)[0].reason.endswith("so this is the best result so far")
    assert not rig.asked(actions.Evaluate)


def test_an_insecure_result_so_far_gives_way_to_the_last_dispatch(rig):
    only_progress(rig, **broken(1))
    assert "the last dispatch, checked" in rig.run_until(2).dispatches(2)[0].reason
    assert len(rig.asked(actions.Evaluate)) == 1


@pytest.mark.parametrize(
    ("last", "merit_order", "expected"),
    [
        (broken(2), {}, "merit order"),
        (broken(2), broken(3), "the last dispatch, checked"),
        (broken(3), broken(2), "merit order"),
        (broken(1, kind="no_solution"), broken(9), "merit order"),
    ],
)
def test_the_fallback_that_breaks_fewest_limits_is_taken(rig, last, merit_order, expected):
    rig.solve_s = None
    rig.tamper = lambda action, event: [altered(event, **last if action.setpoints else merit_order)]
    assert f"so this is {expected}" in rig.run_until(2).dispatches(2)[0].reason


def test_close_to_the_deadline_the_first_fallback_is_taken_as_it_is(rig):
    rig.evaluation_s, rig.solve_s = 20, None
    rig.tamper = lambda action, event: [altered(event, **broken(2))]
    rig.pause_until(2 - 60 * SECOND)
    rig.start()
    assert "the last dispatch, checked" in rig.run_until(2).dispatches(2)[0].reason
    assert (len(rig.asked(actions.Evaluate)), rig.deliveries[-1]) == (1, "on_time")


def test_slow_fallbacks_are_prepared_while_the_solver_still_has_its_time(rig):
    rig.evaluation_s, rig.solve_s = 100, 1680
    rig.start()
    assert rig.run_until(2).dispatches(2)[0].status == "secure"
    assert len(rig.asked(actions.Evaluate)) == 1


def test_the_last_dispatch_goes_out_unchecked_if_nothing_can_be_evaluated(rig):
    rig.solve_s = None
    rig.tamper = lambda action, event: [events.Evaluated(event.job, None)]
    (message,) = rig.run_until(2).dispatches(2)
    assert message.reason.endswith("the last dispatch, which could not be checked")
    assert (message.setpoints, message.savings) == (rig.dispatches(1)[0].setpoints, [])


def test_with_nothing_to_send_it_tries_again():
    rig = Rig(settings={"solver.budget_s": 10})
    rig.solve_s = None
    rig.tamper = lambda action, event: [events.Evaluated(event.job, None)]
    assert not rig.run_until(0.6).dispatches(1)
    rig.solve_s, rig.tamper = 1, lambda action, event: [event]
    assert rig.run_until(0.7).dispatches(1)[0].violations == []


@pytest.mark.parametrize(("restart_s", "cause"), [(80, None), (120, "solver_unavailable")])
def test_a_replacement_is_awaited_for_a_minute(rig, restart_s, cause):
    rig.crash_solver(restart_s=restart_s)
    assert rig.run_until(1.9).entry(2).cause == cause


def test_an_insecure_fallback_is_replaced_once_the_solver_is_back():
    rig = Rig()
    rig.tamper = lambda action, event: [
        altered(event, **broken(1)) if isinstance(event, events.Evaluated) else event
    ]
    rig.run_until(0.5 + SECOND / 2).crash_solver()
    assert [each.status for each in rig.run_until(0.6).dispatches(1)] == ["fallback", "secure"]


def test_a_trip_does_not_wait_for_a_long_solve(rig):
    rig.solve_s = 1000
    rig.run_until(1.5 + SECOND).solve_s = 1
    rig.report(out_of_service=["gen-2"])
    rig.run_until(1.5 + 20 * SECOND)
    assert [each.cause for each in rig.asked(actions.ReplaceSolver)] == [
        "the interval under way needs the solver"
    ]
    for message in rig.dispatches(1)[1], rig.dispatches(2)[0]:
        assert (message.status, unit_ids(message)) == ("secure", ["gen-1", "gen-3"])


def test_a_result_for_a_clock_that_is_gone_is_not_published():
    rig = Rig().run_until(0.5 + SECOND / 2)
    rig.new_clock(7.1, first_hour=8)
    rig.run_until(7.2)
    assert (rig.published, rig.status.solver) == ([], "idle")


def test_a_solve_is_given_up_in_time_when_the_clock_speeds_up(rig):
    rig.solve_s = None
    rig.run_until(1.6).set_clock(1.6, speed=100)
    assert rig.run_until(2.001).dispatches(2)[0].issued_at < at(2)
    assert rig.deliveries == ["on_time", "on_time"]


def test_a_result_that_came_during_a_pause_is_not_passed_over(rig):
    withheld = []
    rig.tamper = lambda action, event: withheld.append(event) or []
    rig.run_until(1.6).pause_until(2 - 30 * SECOND)
    rig.tamper = lambda action, event: [event]
    rig.run_until(2 - 29.99 * SECOND).tell(*withheld)
    assert rig.run_until(2).dispatches(2)[0].status == "secure"
