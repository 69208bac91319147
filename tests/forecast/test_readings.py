"""Bad, late, repeated and reordered messages."""

import math
import random
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reefdispatch.contract.conditions import Conditions
from reefdispatch.forecast import REFUSALS, Forecaster
from reefsim.weather import World
from tests.forecast.site import (
    HOUR,
    NOMINAL_LOAD_MW,
    TEN,
    message,
    next_hour,
    outcome,
    site,
    width_mw,
)

MINUTE = HOUR / 60
BAD_WINDS = [
    (math.nan, "not_finite", "not finite"),
    (math.inf, "not_finite", "not finite"),
    (-5.0, "implausible", "implausible"),
    (999.0, "implausible", "implausible"),
]


def reasons_of(refusals):
    return sorted({each.reason for each in refusals})


@pytest.fixture
def forecaster():
    forecaster = Forecaster(site())
    assert forecaster.observe(message(), TEN) == []
    return forecaster


def test_a_minimal_message_needs_no_substitution(forecaster):
    forecast = next_hour(forecaster)
    assert forecast.substitutions == []
    assert sum(forecast.load_p_mw) == pytest.approx(0.8 * NOMINAL_LOAD_MW)
    assert forecaster.reading_age_s(TEN + MINUTE) == 60


def test_a_message_of_forecasts_alone_needs_no_substitution():
    forecaster = Forecaster(site())
    ahead = {"load_scale": 0.7, "forecast_mw": {"gen-2": 40, "gen-4": 50, "gen-6": 60}}
    conditions = Conditions(time=TEN, forecasts=[ahead | {"interval_start": TEN + HOUR}])
    assert forecaster.observe(conditions, TEN) == []
    assert next_hour(forecaster).substitutions == []


def test_with_no_message_the_profile_and_the_marginals_stand_in():
    forecaster = Forecaster(site())
    peak = datetime(2024, 6, 5, 18, tzinfo=UTC)
    forecast = forecaster.forecast(peak, peak)
    assert sum(forecast.load_p_mw) == pytest.approx(0.95 * NOMINAL_LOAD_MW)
    assert forecast.substitutions == [
        "gen-2, gen-6: the weather reading is missing, so a wider distribution stands in",
        "load-1, load-2, load-3, load-5, load-6 and 37 more: the load reading is missing, "
        "so the load profile stands in",
    ]
    assert forecaster.reading_age_s(peak) is None


@pytest.mark.parametrize(("speed", "reason", "words"), BAD_WINDS)
def test_a_bad_sensor_is_named_and_spoils_no_other(forecaster, speed, reason, words):
    now = TEN + HOUR
    healthy = Forecaster(site())
    for time in TEN, now:
        healthy.observe(message(time), time)
    (refusal,) = forecaster.observe(message(now, {"gen-2": {"wind_speed_m_s": speed}}), now)
    assert (refusal.reason, refusal.sensor) == (reason, "gen-2.wind_speed_m_s")
    forecast, expected = next_hour(forecaster, now), next_hour(healthy, now)
    assert forecast.substitutions == [
        f"gen-2: the weather reading is {words}, so a wider distribution stands in"
    ]
    assert width_mw(forecast, "gen-2") > 1.2 * width_mw(expected, "gen-2")
    assert forecast.available_mw["gen-4"] == expected.available_mw["gen-4"]
    forecaster.observe(message(now + MINUTE), now + MINUTE)
    assert next_hour(forecaster, now).substitutions == []


@pytest.mark.parametrize(
    ("fields", "reasons"),
    [
        ({}, []),
        ({"units": {"gen-2": {"wind_speed_m_s": math.nan}}}, ["not_finite"]),
        ({"units": {"gen-2": {"available_mw": 5000}}, "load_scale": 0}, ["implausible"]),
        ({"units": {"gen-2": {"river_flow_m3_s": 5}, "gen-99": {"output_mw": 1}}}, ["unknown_id"]),
        ({"loads": {"load-1": {"p_mw": -40, "q_mvar": 1e9}}}, ["implausible"]),
        ({"positions": {"branch-19": 10**400}}, ["implausible"]),
        ({"forecasts": [{"interval_start": TEN + HOUR, "load_scale": 80}]}, ["implausible"]),
        ({"time": TEN + HOUR, "load_scale": 0.5, "out_of_service": []}, ["future"]),
        ({"time": "9999-12-31T23:00:00Z", "load_scale": 0.5}, ["future"]),
        ({"time": "0001-01-01T00:00:00Z", "load_scale": 0.5, "out_of_service": []}, ["stale"]),
        ({"time": TEN - HOUR, "load_scale": 0.5, "out_of_service": []}, []),
    ],
)
def test_a_bad_or_older_message_displaces_nothing(forecaster, fields, reasons):
    forecaster.observe(message(loads={"load-1": {"p_mw": 40}}), TEN)
    before = next_hour(forecaster)
    now = TEN + MINUTE
    assert (
        reasons_of(forecaster.observe(Conditions.model_validate({"time": now} | fields), now))
        == reasons
    )
    assert next_hour(forecaster) == before


def test_stale_readings_are_reported_but_still_give_the_loads_level(forecaster):
    assert forecaster.forecast(TEN + 2 * HOUR, TEN + 1.5 * HOUR).substitutions == []
    forecast = forecaster.forecast(TEN + 4 * HOUR, TEN + 3.5 * HOUR)
    assert len(forecast.substitutions) == 2
    assert all("stale (3.5 h old)" in sentence for sentence in forecast.substitutions)
    assert sum(forecast.load_p_mw) / NOMINAL_LOAD_MW == pytest.approx(0.79, abs=0.01)
    assert forecast.load_error_common > next_hour(forecaster).load_error_common


def test_a_feed_whose_clock_is_ahead_is_named():
    forecaster = Forecaster(site())
    forecaster.observe(message(TEN + 5 * HOUR), TEN)
    assert ["from the future" in text for text in next_hour(forecaster).substitutions] == [True] * 2


def test_a_bad_load_meter_takes_the_level_of_the_others():
    loads = site().grid.loads
    readings = {name: {"p_mw": 0.6 * mw} for name, mw in zip(loads.ids, loads.p_mw, strict=True)}
    broken = readings | {"load-8": {"p_mw": math.nan}}
    forecaster = Forecaster(site())
    for now, meters, remedy in [
        (TEN, broken, "the load profile"),
        (TEN + HOUR, readings, None),
        (TEN + 2 * HOUR, broken, "the load scale or an earlier reading"),
    ]:
        forecaster.observe(message(now, load_scale=None, loads=meters), now)
        forecast = next_hour(forecaster, now)
        assert forecast.load_p_mw == pytest.approx(0.6 * loads.p_mw, rel=0.002)
        said = f"load-8: the load reading is not finite, so {remedy} stands in"
        assert forecast.substitutions == ([said] if remedy else [])


def test_repeats_and_disorder_change_nothing():
    world = World(site(), seed=4)
    messages = [world.conditions(TEN + hour * HOUR) for hour in range(12)]
    tidy, untidy = Forecaster(site()), Forecaster(site())
    shuffler = random.Random(1)
    for count, conditions in enumerate(messages, start=1):
        tidy.observe(conditions, conditions.time)
        for repeat in shuffler.sample(2 * messages[:count], 2 * count):
            untidy.observe(repeat, conditions.time)
    assert untidy.dump() == tidy.dump()


def test_readings_are_taken_again_after_the_clock_goes_back(forecaster):
    earlier = TEN - 24 * HOUR
    for hour in range(5):
        forecaster.observe(message(TEN + hour * HOUR), TEN + hour * HOUR)
    forecaster.observe(message(earlier, load_scale=0.5), earlier)
    forecast = next_hour(forecaster, earlier)
    assert sum(forecast.load_p_mw) == pytest.approx(0.5 * NOMINAL_LOAD_MW)
    assert forecast.substitutions == []


def test_the_latest_value_is_the_newer_of_a_reading_and_an_outcome(forecaster):
    for now, output_mw in (TEN, 100.0), (TEN + HOUR, 120.0):
        forecaster.observe(message(now, {"gen-3": {"output_mw": output_mw}}), now)
    assert forecaster.latest("gen-3.output_mw", TEN).value == 100
    assert forecaster.latest("gen-3.output_mw", TEN, now).value == 120
    later = outcome(now, {"gen-3": {"p_mw": 90.0}, "x": {}}, time=now + MINUTE)
    assert reasons_of(forecaster.learn(later)) == ["unknown_id"]
    assert forecaster.latest("gen-3.output_mw", now).value == 90


_values = st.floats() | st.floats(0, 100) | st.sampled_from([0.0, 0.8, 100.0, 1e-300])
_ids = st.sampled_from(["gen-2", "gen-4", "gen-6", "gen-1", "load-1", "branch-19", "x"])
_times = st.integers(-300, 300).map(lambda minutes: TEN + minutes * MINUTE)
_quantities = ["wind_speed_m_s", "irradiance_w_m2", "river_flow_m3_s", "available_mw", "output_mw"]
_demand = {
    "load_scale": _values,
    "loads": st.dictionaries(_ids, st.dictionaries(st.sampled_from(["p_mw", "q_mvar"]), _values)),
}
_forecasts = st.fixed_dictionaries(
    {"interval_start": _times}, optional=_demand | {"forecast_mw": st.dictionaries(_ids, _values)}
)
_messages = st.fixed_dictionaries(
    {"time": _times},
    optional=_demand
    | {
        "units": st.dictionaries(_ids, st.dictionaries(st.sampled_from(_quantities), _values)),
        "forecasts": st.lists(_forecasts, max_size=3),
    },
)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.lists(_messages, min_size=1, max_size=6))
def test_any_messages_give_a_sound_forecast_that_survives_a_restart(messages):
    forecaster, restarted = Forecaster(site()), Forecaster(site())
    for hour, fields in enumerate(messages):
        now = TEN + hour * HOUR
        assert set(reasons_of(forecaster.observe(Conditions.model_validate(fields), now))) <= set(
            REFUSALS
        )
        for forecast in forecaster.forecast(now, now), next_hour(forecaster, now):
            for quantiles_mw in forecast.available_mw.values():
                assert np.diff([0, *quantiles_mw, 100]).min() >= 0
    restarted.restore(forecaster.dump())
    assert next_hour(restarted, now) == forecast
