"""Skill on weather that the prior knows, and on weather that it does not."""

import json

import numpy as np
import pytest

from reefdispatch.errors import InputError
from reefdispatch.forecast import Forecaster
from reefdispatch.forecast.timeline import Timeline
from reefdispatch.scenario.load import load_scenario
from reefsim.replay import Replay
from reefsim.weather import World
from tests.forecast.site import (
    HOUR,
    MONDAY,
    NOMINAL_LOAD_MW,
    message,
    next_hour,
    outcome,
    quantile_mw,
    site,
    width_mw,
)
from tests.forecast.skill import Skill, measure

HOURS = 1500
SCENARIO = ("operation.look_ahead_intervals", 0), ("forecast.load_error", 0.03)


def foreign_weather():
    """Wind with rare steep ramps and a poor forecast, a long day, and a river run for the peak."""
    rng = np.random.default_rng(7)
    hours = np.arange(HOURS + 5)
    wind, error = np.zeros((2, len(hours)))
    for hour in hours[1:]:
        wind[hour] = 0.97 * wind[hour - 1] + 0.2 * rng.standard_t(3)
        error[hour] = 0.9 * error[hour - 1] + 0.4 * rng.normal()
    sun = np.sin(np.pi * (hours % 24 - 7) / 14).clip(0).round(6)
    columns = {
        "gen-2.available_mw": 100 / (1 + np.exp(-1.5 * wind)),
        "gen-2.forecast_mw": 100 / (1 + np.exp(-1.5 * (wind + error))),
        "gen-4.available_mw": sun * rng.uniform(70, 80, len(hours)),
        "gen-6.available_mw": np.where(hours % 24 > 15, 60, 12) + rng.normal(0, 1, len(hours)),
    }
    first = Timeline(site()).interval_at(MONDAY)
    rows = {first + hour: hour for hour in range(len(hours))}
    return Replay("foreign", MONDAY, MONDAY + len(hours) * HOUR, (), rows, columns)


@pytest.fixture(scope="module")
def foreign():
    world = World(site(*SCENARIO), 1, foreign_weather())
    return measure(site(SCENARIO[0]), world, MONDAY, HOURS)


def settled(skill):
    return Skill(*(part[len(part) // 3 :] for part in skill))


def test_sampled_weather_is_calibrated():
    scenario = site(SCENARIO[0])
    skills, forecaster = measure(scenario, World(scenario, 2), MONDAY, 1000)
    for unit_id, calibration in forecaster.calibration().items():
        assert calibration.share_below[0.01] < 0.02
        assert calibration.share_below == pytest.approx(
            {x: x for x in calibration.share_below}, abs=0.05
        )
        assert calibration.error_mw == pytest.approx(skills[unit_id].error_mw, rel=0.05)
        assert calibration.pinball_mw == pytest.approx(skills[unit_id].pinball_mw, rel=0.05)
    assert [one.intervals for one in forecaster.calibration().values()] == [999, 501, 999]


def test_fat_tailed_wind_has_an_honest_low_tail_and_a_sharp_middle(foreign):
    wind = foreign[0]["gen-2"]
    assert wind.share_below(0.003) <= 0.006
    assert wind.share_below(0.01) <= 0.015
    assert wind.share_below(0.1) == pytest.approx(0.1, abs=0.025)
    assert wind.share_below(0.9) == pytest.approx(0.9, abs=0.025)
    assert np.abs(wind.actual_mw - wind.at(0.5)).mean() < np.abs(np.diff(wind.actual_mw)).mean()


def test_the_sites_own_day_replaces_the_built_in_one(foreign):
    skills, forecaster = foreign
    assert settled(skills["gen-4"]).error_mw < 3
    assert settled(skills["gen-6"]).error_mw < 2
    day = MONDAY + (HOURS // 24 + 1) * 24 * HOUR
    dawn, dusk = (forecaster.forecast(day + hour * HOUR, day) for hour in (6, 19))
    assert quantile_mw(dawn, "gen-4", 1) == 0
    assert quantile_mw(dusk, "gen-4", 0.5) == pytest.approx(75 * np.sin(np.pi * 12 / 14), abs=3)


def test_the_loads_error_is_learnt(foreign):
    forecast = next_hour(foreign[1], MONDAY + (HOURS - 1) * HOUR)
    assert forecast.load_error_common == pytest.approx(0.03, rel=0.15)
    assert forecast.load_error_own == pytest.approx(0.015, rel=0.15)


def test_without_load_forecasts_it_learns_to_follow_the_profile():
    world, forecaster = World(site(), 3), Forecaster(site())
    for hour in range(31):
        now = MONDAY + hour * HOUR
        forecaster.observe(world.conditions(now).model_copy(update={"forecasts": []}), now)
    rise = sum(next_hour(forecaster, now).load_p_mw) / world.actual(now).load_p_mw.sum()
    assert rise == pytest.approx(0.82 / 0.74, abs=0.02)


def test_outcomes_teach_the_error_of_a_unit_without_a_sensor():
    forecaster = Forecaster(site())
    widths_mw = []
    for hour in range(100):
        now = MONDAY + hour * HOUR
        ahead = {"interval_start": now + HOUR, "forecast_mw": {"gen-2": 60}}
        forecaster.observe(message(now, {"gen-2": {}}, forecasts=[ahead]), now)
        for _ in range(2):
            forecaster.learn(outcome(now, {"gen-2": {"available_mw": 40 + hour % 5}}))
        forecast = next_hour(forecaster, now)
        widths_mw.append(width_mw(forecast, "gen-2"))
    assert quantile_mw(forecast, "gen-2", 0.5) == pytest.approx(42, abs=1.5)
    assert widths_mw[-1] < widths_mw[0] / 3
    assert forecaster.calibration()["gen-2"].intervals == 99


def test_a_reading_just_before_the_hour_does_not_teach_a_small_error():
    forecaster = Forecaster(site())
    power_mw = np.random.default_rng(5).uniform(20, 80, 101)
    for hour in range(100):
        for minute, mw in (0, power_mw[hour]), (30, power_mw[hour]), (59, power_mw[hour + 1]):
            now = MONDAY + (hour + minute / 60) * HOUR
            forecaster.observe(message(now, {"gen-2": {"available_mw": mw}}), now)
    assert forecaster.calibration()["gen-2"].error_mw > 10


def test_a_restart_loses_nothing_and_the_state_stays_small(foreign):
    original, restarted = foreign[1], Forecaster(site(SCENARIO[0]))
    text = original.dump()
    restarted.restore(text)
    now = MONDAY + (HOURS - 1) * HOUR
    assert next_hour(restarted, now) == next_hour(original, now)
    assert restarted.calibration() == original.calibration()
    assert restarted.dump() == text
    assert len(text) < 60_000


def test_what_was_learnt_of_another_kind_of_unit_is_dropped(foreign):
    forecaster = Forecaster(load_scenario("ieee57-wind"))
    forecaster.restore(foreign[1].dump())
    assert list(forecaster.calibration()) == ["gen-2"]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda state: state.update(version=2), "version"),
        (lambda state: state.update(interval_minutes=15), "intervals of 15 minutes"),
        (lambda state: state["demand"]["following"].update(moment=[1, 2]), "sizes"),
        (lambda state: state["demand"]["following"].update(moment={}), "moment"),
        (lambda state: state["renewables"]["gen-2"].update(lead=float("nan")), "finite"),
        (lambda state: state["log"].update(readings=[]), "log.readings"),
    ],
)
def test_damaged_state_is_refused_and_changes_nothing(foreign, damage, cause):
    state = json.loads(foreign[1].dump())
    damage(state)
    forecaster = Forecaster(site())
    forecaster.observe(message(MONDAY), MONDAY)
    with pytest.raises(InputError, match=cause):
        forecaster.restore(json.dumps(state))
    assert sum(next_hour(forecaster, MONDAY).load_p_mw) == pytest.approx(0.8 * NOMINAL_LOAD_MW)
