"""When an interval is dispatched again."""

import pytest

from reefdispatch.control import actions, events
from reefdispatch.control.schedule import MAX_REVISIONS, MAX_REVISIONS_TO_CONTINUE
from reefdispatch.forecast import available_mw
from tests.control.rig import SECOND, Rig, altered, unit_ids
from tests.service.samples import LOW_VOLTAGE, at, outcome


@pytest.fixture
def rig():
    """In hour 0, with that hour and the next decided."""
    return Rig(hour=0.5, first_hour=0).run_until(0.6)


def reasons(rig, hour):
    return [message.trigger_reason for message in rig.dispatches(hour)[1:]]


def test_a_trip_and_a_return_each_revise_this_interval_and_the_next(rig):
    rig.report(out_of_service=["gen-2"])
    rig.run_until(0.7)
    for hour in (0, 1):
        first, revised = rig.dispatches(hour)
        assert "gen-2" in unit_ids(first)
        assert (revised.trigger, unit_ids(revised)) == ("redispatch", ["gen-1", "gen-3"])
    assert rig.retained["setpoints"] == revised
    assert rig.retained["setpoints/active"] == rig.dispatches(0)[1]

    rig.report(out_of_service=[])
    rig.run_until(0.8)
    expected = ["gen-2 went out of service", "gen-2 came back into service"]
    assert reasons(rig, 0) == reasons(rig, 1) == expected
    assert rig.status.totals.redispatches == 4


def test_a_trip_is_served_promptly_although_its_message_has_a_bad_value(rig):
    rig.report(out_of_service=["gen-2"], load_scale=900)
    assert len(rig.run_until(0.6 + 1.3 * SECOND).dispatches(0)) == 2
    assert rig.refused == {"implausible": 1}


def test_deviations_use_up_the_revisions_and_a_trip_is_served_even_so():
    rig = Rig(hour=0.1, first_hour=0)
    for swing in range(1, MAX_REVISIONS + 3):
        rig.run_until(0.1 + swing / 100).report(load_scale=0.8 + swing % 2 / 2)
    assert rig.run_until(0.4).dispatches(0)[-1].revision == MAX_REVISIONS
    rig.report(out_of_service=["gen-2"])
    assert "gen-2" not in unit_ids(rig.run_until(0.41).dispatches(0)[-1])
    assert len(rig.logged("too many revisions")) == 1


def test_a_large_deviation_revises_the_interval_and_a_small_one_does_not(rig):
    rig.report(load_scale=0.82)
    assert reasons(rig.run_until(0.7), 0) == []
    rig.report(load_scale=1.3)
    planned, revised = rig.run_until(0.8).dispatches(0)
    assert revised.cost.total > 1.2 * planned.cost.total
    assert reasons(rig, 1) == ["the interval before it was dispatched again"]


def test_a_shortfall_is_a_deviation_and_a_surplus_is_not():
    def wind(speed):
        return {"gen-3": {"wind_speed_m_s": speed}}

    settings = {"operation.redispatch_deviation_mw": 10}
    rig = Rig(hour=0.1, first_hour=0, settings=settings, units=wind(12)).run_until(0.2)
    rig.report(units=wind(20))
    assert reasons(rig.run_until(0.3), 0) == []
    rig.report(units=wind(1), load_scale=0.82)
    planned, revised = rig.run_until(0.4).intervals[0].entries
    before_mw, after_mw = (
        available_mw(e.request.forecast, "gen-3", 0.5) for e in (planned, revised)
    )
    lost_mw = min(planned.message.setpoints.generators[2].p_mw, before_mw) - after_mw
    assert lost_mw > 30
    assert reasons(rig, 0) == [
        f"load is 3.2 MW above the plan, and renewable output {lost_mw:.1f} MW below it"
    ]


def test_an_interval_that_has_not_begun_cannot_deviate():
    rig = Rig().run_until(0.6)
    rig.report(load_scale=1.3)
    assert reasons(rig.run_until(0.9), 1) == []


def test_the_next_interval_is_planned_again_once_a_slow_plant_has_moved(rig):
    def plant_reports(hour, revision):
        rig.run_until(hour).tell(outcome(at(0), rig.dispatches(0)[revision].id, time=at(hour)))

    plant_reports(0.6, revision=0)
    rig.report(out_of_service=["gen-2"])
    plant_reports(0.7, revision=1)
    plant_reports(0.8, revision=1)
    assert reasons(rig.run_until(0.9), 1) == [
        "gen-2 went out of service",
        "the plant has taken up a revision since it was planned",
    ]


def test_a_plant_that_moves_at_the_last_moment_brings_no_hurried_revision(rig):
    rig.tell(outcome(at(0), None, time=at(0.6)))
    rig.run_until(0.99).tell(outcome(at(0), rig.dispatches(0)[0].id, time=at(0.99)))
    assert reasons(rig.run_until(1), 1) == []


def test_planning_the_next_interval_again_leaves_it_revisions_for_a_trip(rig):
    for flap in range(1, 11):
        rig.report(out_of_service=["gen-2"] if flap % 2 else [])
        rig.run_until(0.6 + flap / 50).tell(outcome(at(0), rig.dispatches(0)[-1].id, time=rig.time))
        rig.run_until(0.61 + flap / 50)
    rig.run_until(1.1).report(out_of_service=["gen-2"])
    assert "gen-2" not in unit_ids(rig.run_until(1.2).dispatches(1)[-1])


def solves_end_with(rig, *violations, finished=False):
    """So many violations in each of the next solves, and none after those."""
    counts = iter(violations)

    def tamper(action, event):
        if not isinstance(event, events.Solved) or not (count := next(counts, 0)):
            return [event]
        return [altered(event, finished, status="insecure", violations=[LOW_VOLTAGE] * count)]

    rig.tamper = tamper
    return rig


def test_spare_time_goes_to_an_insecure_solve_that_was_cut_short():
    rig = solves_end_with(Rig(), 3, 1).run_until(0.9)
    assert [len(message.violations) for message in rig.dispatches(1)] == [3, 1, 0]
    assert reasons(rig, 1) == ["the last solve was cut short"] * 2


def test_solving_on_keeps_the_forecast_and_sets_out_from_the_dispatch_in_force():
    rig = Rig().run_until(0.9)
    solves_end_with(rig, 2).run_until(1.1).report(out_of_service=["gen-2"])
    *_, cut_short, continued = (each.request for each in rig.run_until(1.4).asked(actions.Solve))
    assert rig.dispatches(1)[-1].status == "secure"
    assert continued.previous == cut_short.previous == rig.dispatches(1)[0].setpoints
    assert continued.forecast.available_mw == cut_short.forecast.available_mw
    in_force = rig.dispatches(1)[1].setpoints.generators[0]
    assert continued.forecast.last_output_mw["gen-1"] == in_force.p_mw
    assert continued.seed != cut_short.seed


@pytest.mark.parametrize(("finished", "solves"), [(True, 1), (False, 3)])
def test_an_insecure_dispatch_stands_if_it_is_final_or_cannot_be_bettered(finished, solves):
    """It is tried once more in its lead time, and once when it is in force."""
    rig = solves_end_with(Rig(), 2, 2, 2, 2, finished=finished).run_until(1.4)
    assert (len(rig.asked(actions.Solve)), len(rig.dispatches(1))) == (solves, 1)


@pytest.mark.parametrize(("vm_pu", "revisions"), [(0.901, 0), (0.939, 1)])
def test_a_much_smaller_violation_is_worth_a_revision(vm_pu, revisions):
    rig, voltages = Rig(), iter([0.9, vm_pu, vm_pu])
    rig.tamper = lambda action, event: [
        altered(event, False, violations=[LOW_VOLTAGE | {"value": next(voltages)}])
    ]
    assert len(reasons(rig.run_until(0.9), 1)) == revisions


@pytest.mark.parametrize("left_s", [0.5, 30])
def test_a_trip_ends_a_continued_solve_and_its_result_is_never_published(left_s):
    rig = solves_end_with(Rig(hour=0.1, first_hour=0), 2).run_until(0.1 + 0.5 * SECOND)
    rig.solve_s = 1 + left_s
    rig.run_until(0.1 + 2 * SECOND).solve_s = 1
    rig.report(out_of_service=["gen-2"])
    assert reasons(rig.run_until(0.1 + 7 * SECOND), 0) == ["gen-2 went out of service"]


def test_solving_on_leaves_revisions_for_a_trip():
    rig = solves_end_with(Rig(), *range(50, 0, -1)).run_until(0.9)
    assert rig.dispatches(1)[-1].revision == MAX_REVISIONS_TO_CONTINUE
    rig.report(out_of_service=["gen-2"])
    assert "gen-2" not in unit_ids(rig.run_until(1).dispatches(1)[-1])


def test_solving_on_ends_before_the_next_lead_time():
    rig = solves_end_with(Rig(hour=0.5 - 10 * SECOND, first_hour=0), 2).run_until(0.5)
    first, continued = rig.asked(actions.Solve)[:2]
    assert continued.request.forecast.load_p_mw == first.request.forecast.load_p_mw
    assert continued.request.budget_s < 9 < first.request.budget_s
