"""No evidence is lost: bad values, trips that come late or while it is away, and chatter."""

import pytest

from reefdispatch.contract.refusal import Refusal
from reefdispatch.control import actions, events
from tests.control.rig import SECOND, Rig, unit_ids
from tests.service.samples import at, outcome, reading


@pytest.fixture
def rig():
    """Secure in hour 0, with an empty list of what is out."""
    rig = Rig(hour=0.1, first_hour=0, out_of_service=[]).run_until(0.2)
    assert rig.verdict.state == "secure"
    return rig


def settled(rig, seconds=10):
    return rig.run_until(rig.hour + seconds * SECOND)


def running(rig):
    return unit_ids(settled(rig).retained["setpoints/active"])


def refused(rig):
    return {(each.reason, each.sensor) for each in rig.asked(Refusal)}


@pytest.mark.parametrize(
    ("bad", "sensor"),
    [
        ({"units": {"gen-3": {"wind_speed_m_s": "unavailable"}}}, "gen-3.wind_speed_m_s"),
        ({"units": {"GEN-3": {"wind_speed_m_s": ""}}}, "gen-3.wind_speed_m_s"),
        ({"loads": {"load-4": {"p_mw": "12,5"}}}, "load-4.p_mw"),
        ({"units": {"gen-3": None}}, "units"),
        ({"positions": {"branch-5": None}}, "branch-5.position"),
        ({"positions": {"branch-5": 1.5}}, "branch-5.position"),
        ({"loads": None}, "loads"),
        (
            {"forecasts": [{"load_scale": 1}, {"interval_start": "0001-01-01T00:00+10:00"}]},
            "forecasts",
        ),
    ],
)
def test_one_bad_value_costs_only_that_value(rig, bad, sensor):
    rig.say(load_scale=0.7, out_of_service=["gen-2"], **bad)
    assert "gen-2" not in running(rig)
    assert rig.entry(0).request.forecast.load_p_mw == pytest.approx([42, 70])
    assert refused(rig) == {("invalid", sensor)}


@pytest.mark.parametrize("value", ["unavailable", float("nan"), 900])
def test_the_verdict_is_unknown_until_a_refused_sensor_reads_again(rig, value):
    settled(rig.say(units={"gen-3": {"wind_speed_m_s": value}}))
    assert (rig.verdict.state, rig.verdict.reason[:23]) == ("unknown", "gen-3.wind_speed_m_s is")
    assert settled(rig.say(load_scale=0.8)).verdict.state == "unknown"
    rig.start()
    assert settled(rig).verdict.state == "unknown"
    assert settled(rig.say(units={"gen-3": {"available_mw": 23}})).verdict.state == "secure"


def test_a_refused_value_that_does_not_matter_leaves_the_verdict_secure():
    rig = Rig(hour=0.1, first_hour=0, settings={"forecast.significant_share": 0.5})
    rig.run_until(0.2).say(loads={"load-2": {"p_mw": "?"}})
    assert settled(rig).verdict.state == "secure"
    assert settled(rig.say(loads={"load-4": {"p_mw": "?"}})).verdict.state == "unknown"


def test_a_bad_value_in_an_outcome_costs_only_that_value(rig):
    content = outcome(at(0), rig.entry(0).message.id, time=rig.time).model_dump(mode="json")
    content["units"] = {"gen-1": {"p_mw": "?", "q_mvar": 0}, "gen-2": {"p_mw": 31, "q_mvar": 0}}
    rig.tell(events.Received("outcome", content))
    assert list(settled(rig).status.outcome.units) == ["gen-2"]
    assert "units.gen-1.p_mw" in rig.asked(Refusal)[0].detail


def test_each_unknown_field_is_named_once(rig):
    far = [{"interval_start": at(60), "load_scale": 1}]
    for name in ("gen-1", "gen-2"):
        settled(rig.say(site="north", units={name: {"rpm": 3000}}, forecasts=far))
    named = [line.fields["field"] for line in rig.logged("not used")]
    assert named == ["site", "units.*.rpm", "forecasts beyond 48 intervals"]
    assert (rig.verdict.state, refused(rig)) == ("secure", set())


@pytest.mark.parametrize("seconds_before_the_kill", [None, 0, 0.25])
@pytest.mark.parametrize("first_hour", [None, 0], ids=["wall clock", "simulator's clock"])
def test_a_trip_outlives_a_restart(seconds_before_the_kill, first_hour):
    """With None, it is sent while the controller is down."""
    rig = Rig(hour=0.1, first_hour=first_hour).run_until(0.2)
    rig.solve_s = None
    if seconds_before_the_kill is None:
        rig.kill()
    rig.say(out_of_service=["gen-2"]).say(load_scale=0.7)
    if seconds_before_the_kill:
        settled(rig, seconds_before_the_kill)
    rig.solve_s = 1
    rig.start()
    assert "gen-2" not in running(rig)


def test_a_trip_outlives_a_clock_that_goes_back_and_another_length_of_interval():
    rig = Rig(hour=5.1, first_hour=None, out_of_service=["gen-2"]).run_until(5.2)
    del rig.retained["conditions"]
    rig.set_wall_clock(2.1)
    assert "gen-2" not in running(rig)
    rig.start({"interval_minutes": 30})
    assert "gen-2" not in running(rig)


@pytest.mark.parametrize("stamp", [-2 * SECOND, 400 * SECOND, "noon", "2030-01-01T00:12:00"])
def test_a_trip_that_cannot_be_placed_in_time_is_acted_on_and_doubted(rig, stamp):
    rig.say(out_of_service=[])
    time = stamp if isinstance(stamp, str) else at(rig.hour + stamp)
    rig.say(time=time, out_of_service=["gen-2"], retain=False)
    assert "gen-2" not in running(rig)
    rig.start()  # The broker replays the empty list.
    assert "gen-2" not in running(rig)
    assert (rig.verdict.state, rig.verdict.reason) == (
        "unknown",
        "the trip of gen-2 cannot be placed in time, so the whole list is needed again",
    )
    assert settled(rig.say(out_of_service=["gen-2"])).verdict.state == "secure"


def test_a_trip_from_long_before_the_last_list_is_only_doubted(rig):
    rig.say(out_of_service=[]).say(time=at(0), out_of_service=["gen-2"])
    assert ("gen-2" in running(rig), rig.verdict.state) == (True, "unknown")


def test_the_repeat_of_a_trip_that_is_over_changes_nothing(rig):
    tripped_at = rig.time
    settled(rig.say(out_of_service=["gen-2"])).say(out_of_service=[])
    settled(rig).say(time=tripped_at, out_of_service=["gen-2"])
    assert ("gen-2" in running(rig), rig.verdict.state) == (True, "secure")


def test_a_return_from_a_clock_that_is_ahead_is_doubted(rig):
    settled(rig.say(out_of_service=["gen-2"])).say(time=at(1), out_of_service=[])
    assert ("gen-2" in running(rig), rig.verdict.state) == (False, "unknown")


def test_ids_are_read_in_any_case(rig):
    rig.say(out_of_service=[" GEN-2"], loads={"Load-4": {"p_mw": 90}})
    assert "gen-2" not in running(rig)
    assert (rig.entry(0).request.forecast.load_p_mw[1], refused(rig)) == (90, set())


@pytest.mark.parametrize(
    ("content", "named"),
    [
        ({"out_of_service": ["gen-2", "gen-9"]}, "the grid has no gen-9"),
        ({"out_of_service": ["gen-2", 7]}, "(it is 7)"),
        ({"out_of_service": ["gen-2"], "outOfService": ["gen-1"]}, "it is spelt outOfService"),
    ],
)
def test_a_list_that_is_not_whole_takes_out_but_restores_nothing(rig, content, named):
    settled(rig.say(out_of_service=["branch-1"])).say(**content)
    assert settled(rig).entry(0).request.forecast.out_of_service == ["branch-1", "gen-2"]
    assert rig.verdict.state == "unknown"
    assert named in rig.verdict.reason
    assert named in rig.asked(Refusal)[0].detail


def test_an_unreadable_list_is_doubted_until_the_next(rig):
    rig.tell(events.Unread("the message is too large"))
    assert "too large" in settled(rig).verdict.reason
    assert settled(rig.say(out_of_service=[])).verdict.state == "secure"


@pytest.mark.parametrize(
    ("dead", "alive", "sensor"),
    [
        ({"units": {"gen-2": {"output_mw": 0}}}, {"out_of_service": ["gen-2"]}, "gen-2.output_mw"),
        (
            {"units": {"gen-3": {"output_mw": 0}}},
            {"units": {"gen-3": {"output_mw": 20}}},
            "gen-3.output_mw",
        ),
        ({"loads": {"load-4": {"p_mw": 0}}}, {"loads": {"load-4": {"p_mw": 80}}}, "load-4.p_mw"),
        ({"loads": {"load-4": {"p_mw": 0}}}, {"out_of_service": ["load-4"]}, "load-4.p_mw"),
    ],
)
def test_a_meter_that_falls_to_zero_is_suspect_until_it_is_explained(rig, dead, alive, sensor):
    settled(rig.say(**dead))
    assert (rig.verdict.state, refused(rig)) == ("unknown", {("suspect", sensor)})
    assert rig.verdict.reason.startswith(f"{sensor} is suspect")
    assert rig.run_with_readings(4.3).verdict.state == "unknown"
    assert rig.entry(1).request.forecast.load_p_mw[1] > 60
    assert settled(rig.say(**alive)).verdict.state == "secure"


def test_a_zero_that_a_calm_or_a_forecast_explains_is_believed(rig):
    idle = {"load-2": {"p_mw": 0}}
    rig.say(forecasts=[{"interval_start": at(0), "loads": idle}])
    rig.say(units={"gen-3": {"wind_speed_m_s": 1, "output_mw": 0}}, loads=idle)
    assert (settled(rig).verdict.state, refused(rig)) == ("secure", set())


def test_a_unit_that_is_out_and_meters_power_is_doubted(rig):
    settled(rig.say(out_of_service=["gen-2"])).say(units={"gen-2": {"output_mw": 40}})
    assert "it reads 40 MW, but is out" in settled(rig).verdict.reason


@pytest.mark.parametrize("toggles", [20, 21, 200])
def test_a_chattering_contact_is_held_out_and_blocks_no_trip(rig, toggles):
    for toggle in range(toggles):
        settled(rig.say(out_of_service=[] if toggle % 2 else ["branch-1"]), 2)
    assert len(rig.dispatches(0)) == 4
    rig.say(out_of_service=["gen-2"])
    assert "gen-2" not in running(rig)
    assert rig.entry(0).request.forecast.out_of_service == ["branch-1", "gen-2"]
    assert (rig.verdict.state, rig.verdict.reason[:28]) == (
        "unknown",
        "branch-1: its state chatters",
    )
    assert settled(rig, 600).entry(0).request.forecast.out_of_service == ["gen-2"]
    assert rig.verdict.state == "secure"


def test_a_message_that_is_refused_for_its_time_is_doubted_until_the_next(rig):
    assert "400 s ahead" in settled(rig.say(**reading(at(0.2 + 400 * SECOND)))).verdict.reason
    assert settled(rig.say(units={"gen-3": {"available_mw": 23}})).verdict.state == "unknown"
    loads = {"load-2": {"p_mw": 48}, "load-4": {"p_mw": 80}}
    assert settled(rig.say(loads=loads)).verdict.state == "secure"


@pytest.mark.parametrize(
    ("content", "state"),
    [
        ({"loads": {"load-4": "unavailable"}}, "unknown"),
        ({"loads": "?"}, "unknown"),
        ({"loads": "?", "load_scale": 0.8}, "secure"),
        ({"units": {"gen-3": "?"}}, "unknown"),
        ({"units": []}, "unknown"),
        ({"units": {"gen-2": None}, "positions": {"branch-5": None}, "loads": None}, "secure"),
    ],
)
def test_a_refused_table_is_doubted_unless_it_is_null(rig, content, state):
    assert settled(rig.say(**content)).verdict.state == state


def test_a_unit_that_is_starting_is_not_suspect(rig):
    settled(settled(rig.say(out_of_service=["gen-2"])).say(out_of_service=[]))
    assert settled(rig.say(units={"gen-2": {"output_mw": 0}})).verdict.state == "secure"


def test_changes_that_waited_on_the_broker_are_no_chatter(rig):
    rig.kill()
    for hour in range(4):
        rig.run_until(1 + hour).say(out_of_service=[] if hour % 2 else ["gen-2"])
    rig.report()
    rig.start()
    assert ("gen-2" in running(rig), rig.verdict.state) == (True, "secure")


def test_a_flickering_sensor_costs_few_records(rig):
    before = len(rig.asked(actions.Record))
    for number in range(100):
        settled(rig.say(units={"gen-3": {"wind_speed_m_s": 9 if number % 2 else "?"}}), 0.1)
    assert len(rig.asked(actions.Record)) - before <= 2


def test_the_late_repeat_of_a_suspect_zero_does_not_explain_it(rig):
    dead = {"time": rig.time, "units": {"gen-2": {"output_mw": 0}}}
    rig.say(**dead).run_with_readings(1.4)
    assert settled(rig.say(**dead)).verdict.state == "unknown"
