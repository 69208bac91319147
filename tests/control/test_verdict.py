"""The live verdict follows the evidence, and calls for a new dispatch where it is insecure."""

import pytest

from reefdispatch.control import actions, events
from tests.control.rig import SECOND, Rig, altered
from tests.control.test_evidence import settled
from tests.service.samples import LOW_VOLTAGE, at, outcome

# The reference has 15 MW to spare at first, and nothing but the verdict calls for a revision.
TIGHT = {"units.gen-1.p_max_mw": 90, "operation.redispatch_deviation_mw": 1000}


@pytest.fixture
def rig():
    rig = Rig(hour=0.1, first_hour=0, settings=TIGHT).run_until(0.2)
    assert (rig.verdict.state, rig.verdict.dispatch_id) == ("secure", rig.entry(0).message.id)
    rig.verdicts.clear()
    return rig


def states(rig):
    return [verdict.state for verdict in rig.verdicts]


@pytest.mark.parametrize(
    "news",
    [
        {"load_scale": 1.0},
        {"units": {"gen-3": {"wind_speed_m_s": 2}}, "load_scale": 0.83},
        {"units": {"gen-2": {"output_mw": 3}}},
    ],
)
def test_a_reading_that_breaks_a_limit_is_insecure_at_once(rig, news):
    settled(rig.say(**news), 0.5)
    (worst,) = rig.verdict.violations
    assert (states(rig), worst.kind, worst.element) == (["insecure"], "p_max", "gen-1")
    assert "too much output asked of gen-1" in rig.verdict.reason


def test_an_insecure_verdict_brings_a_revision(rig):
    first, revised = settled(rig.say(load_scale=1.0)).dispatches(0)
    assert revised.trigger_reason == "the setpoints in force are no longer secure"
    assert states(rig) == ["insecure", "secure"]
    assert [verdict.dispatch_id for verdict in rig.verdicts] == [first.id, revised.id]


def test_a_limit_that_breaks_only_after_a_contingency_is_insecure():
    settings = TIGHT | {"units.gen-1.p_max_mw": 300, "branches.branch-5.emergency_rating_mva": 90}
    rig = Rig(hour=0.1, first_hour=0, settings=settings | {"outages": "branch-4"}).run_until(0.2)
    assert rig.verdict.state == "secure"
    found = settled(rig.say(loads={"load-4": {"p_mw": 95}}), 0.5).verdict.violations
    assert [(each.outage, each.kind, each.element) for each in found] == [
        ("branch-4", "flow", "branch-5")
    ]


def test_a_trip_ends_a_secure_verdict_before_any_check(rig):
    rig.assess_s = 0.5
    assert states(settled(rig.say(out_of_service=["gen-2"]), 0.01)) == ["unknown"]
    lost = settled(rig, 0.6).verdict.violations[0]
    assert (rig.verdict.state, lost.element, lost.limit) == ("insecure", "gen-2", 0)


def test_a_tap_that_does_not_follow_is_checked_where_it_stands(rig):
    ordered = rig.entry(0).message.setpoints.taps[0].position
    stuck_at = 10 if ordered < 0 else -10
    settled(rig.say(positions={"branch-5": stuck_at}), 0.5)
    assert rig.asked(actions.Assess)[-1].setpoints.taps[0].position == stuck_at


def test_a_unit_on_its_way_to_a_setpoint_is_checked_at_the_setpoint(rig):
    before, after = (
        d.setpoints.generators[1].p_mw for d in settled(rig.say(load_scale=1.1)).dispatches(0)
    )
    assert after > before + 20
    still_there = {"gen-2": {"output_mw": before}}
    assert settled(rig.say(units=still_there)).verdict.state == "secure"
    assert settled(rig.run_until(0.48).say(units=still_there), 0.5).verdict.state == "insecure"


def test_what_no_dispatch_can_cure_is_not_solved_again_and_again(rig):
    for _ in range(5):
        settled(rig.say(load_scale=2.5), 100)
    assert (rig.verdict.state, len(rig.dispatches(0))) == ("insecure", 2)


def test_the_revisions_for_a_restless_feed_last_through_the_interval(rig):
    for step in range(1, 70):
        rig.run_until(0.2 + step / 100).say(load_scale=0.85 + step / 200)
    minutes = [(each.issued_at - at(0)).total_seconds() / 60 for each in rig.dispatches(0)]
    assert 6 <= len(minutes) <= 11
    assert minutes[-1] > 40


def test_a_fast_feed_is_checked_once_a_second_and_its_last_reading_counts(rig):
    before = len(rig.asked(actions.Assess))
    for step in range(100):
        settled(rig.say(load_scale=0.8 + step / 1e5), 0.05)
    checks = settled(rig).asked(actions.Assess)[before:]
    assert 5 <= len(checks) <= 7
    assert checks[-1].conditions.load_p_mw[1] == pytest.approx(80.099)
    assert set(states(rig)) == {"secure"}


def test_a_calm_day_is_secure_throughout_and_stale_readings_are_unknown(rig):
    assert set(states(rig.run_with_readings(3.3))) == {"secure"}
    assert rig.run_until(5.249).verdict.state == "secure"
    assert (rig.run_until(5.251).verdict.state, "stale" in rig.verdict.reason) == ("unknown", True)


def test_a_check_that_hangs_or_fails_is_unknown(rig):
    rig.assess_s = None
    assert states(settled(rig.say(load_scale=1.0), 0.9)) == []
    assert states(settled(rig, 0.2)) == ["unknown"]
    rig.tell(events.Assessed(None))
    assert settled(rig).verdict.reason == "the check failed"


def test_a_limit_that_the_plant_reports_broken_counts_under_its_own_revision(rig):
    def plant_reports():
        report = outcome(at(0), rig.dispatches(0)[-1].id, time=rig.time).model_dump(mode="json")
        rig.tell(events.Received("outcome", report | {"violations": [LOW_VOLTAGE]}))
        return settled(rig, 0.5).verdict

    assert plant_reports().reason == "the plant reports a broken limit: vm_min at bus-4"
    assert len(settled(rig).dispatches(0)) == 2
    assert plant_reports().state == "secure"
    report = outcome(at(1), rig.run_until(1.1).entry(1).message.id).model_dump(mode="json")
    rig.tell(events.Received("outcome", report | {"violations": [LOW_VOLTAGE]}))
    assert settled(rig, 0.5).verdict.state == "insecure"


def test_a_missed_confidence_shows():
    rig = Rig(hour=0.1, first_hour=0)
    risk = {"confidence": 0.99, "achieved": 0.8}
    rig.tamper = lambda action, event: [altered(event, risk=risk)]
    verdict = rig.run_until(0.2).verdict
    assert (verdict.state, verdict.risk.achieved) == ("secure", 0.8)
    assert "80.00%, short of the 99.00%" in verdict.reason


def test_without_a_dispatch_in_force_and_on_stopping_it_is_unknown(rig):
    rig.passes_on = False
    assert rig.run_with_readings(1 + SECOND).verdict.reason == "no dispatch is in force"
    rig.tell(events.Stopping())
    assert (rig.verdict.state, rig.verdict.reason) == ("unknown", "the controller has stopped")


def test_a_reading_from_just_before_the_hour_goes_before_an_old_forecast(rig):
    rig.say(forecasts=[{"interval_start": at(1), "load_scale": 0.8}])
    rig.run_until(1 - SECOND / 2).say(load_scale=1.1)
    assert rig.run_until(1.01).verdict.state == "insecure"
    assert rig.run_until(1.02).verdict.state == "secure"
    assert rig.entry(1).request.forecast.load_p_mw == pytest.approx([66, 110])


@pytest.mark.parametrize("hour", [0.3, 0.95])
def test_a_clock_that_is_a_little_fast_hides_no_reading(rig, hour):
    rig.run_until(hour).solve_s = None
    settled(rig.say(time=at(hour + 300 * SECOND), load_scale=1.1))
    assert rig.verdict.state == "insecure"
    assert settled(rig.say(load_scale=0.8)).verdict.state == "secure"


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ({"converged": False}, "unknown"),
        ({"violations": [LOW_VOLTAGE | {"value": None}]}, "unknown"),
        ({"grid": {"vm_pu": {"bus-4": 0.8}, "flow_mva": {}, "loading_percent": {}}}, "insecure"),
        ({"grid": {"vm_pu": {}, "flow_mva": {}, "loading_percent": {"branch-1": 175}}}, "insecure"),
        ({"grid": {"vm_pu": {"bus-1": 1.061}, "flow_mva": {}, "loading_percent": {}}}, "secure"),
        ({"units": {"gen-1": {"p_mw": 120, "q_mvar": 0}}}, "insecure"),
    ],
)
def test_what_the_plant_measures_goes_before_the_model(rig, changes, state):
    report = outcome(at(0), rig.entry(0).message.id, time=rig.time).model_dump(mode="json")
    rig.tell(events.Received("outcome", report | changes))
    assert settled(rig, 0.5).status.security.state == state


def test_a_bank_that_returns_is_checked_where_its_withdrawal_left_it(rig):
    settled(rig.say(out_of_service=["shunt-4"]))
    settled(rig.say(out_of_service=[]), 0.5)
    assert rig.asked(actions.Assess)[-1].setpoints.shunts[0].step == 0


def test_an_order_for_a_shorter_interval_does_not_displace_the_one_in_force():
    rig = Rig(hour=0.1, first_hour=None, settings={"interval_minutes": 15}).run_until(0.4)
    rig.start()
    assert rig.run_until(0.6).verdict.dispatch_id == rig.entry(0).message.id


@pytest.mark.parametrize("available_mw", [0, 0.4, 2, 49.9])
def test_the_check_takes_the_wind_as_it_was_read(rig, available_mw):
    settled(rig.say(units={"gen-3": {"available_mw": available_mw}}), 2)
    checked_mw = rig.asked(actions.Assess)[-1].conditions.available_mw["gen-3"]
    assert checked_mw == pytest.approx([available_mw] * 2)
