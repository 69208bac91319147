"""What is forecast before anything has been learnt."""

import numpy as np
import pytest
from scipy import stats

from reefdispatch.forecast import Forecaster, available_mw, nominal
from reefdispatch.forecast.tables import LEVELS
from reefdispatch.problem.costs import UncertaintyCost
from reefdispatch.scenario.load import load_scenario
from tests.forecast.site import (
    HOUR,
    MONDAY,
    NOMINAL_LOAD_MW,
    TEN,
    message,
    next_hour,
    quantile_mw,
    site,
    width_mw,
)

FINE = (np.arange(400_000) + 0.5) / 400_000


def wind_mw(speed):
    return np.where(speed > 25, 0, np.clip(100 * (speed - 3) / 13, 0, 100))


def exact_samples_mw():
    sun = stats.lognorm.ppf(FINE, 0.6, scale=np.exp(6))
    return {
        ("ieee57-wind", "gen-2"): wind_mw(stats.weibull_min.ppf(FINE, 2, scale=9)),
        ("ieee57-wind", "gen-6"): wind_mw(stats.weibull_min.ppf(FINE, 2, scale=11)),
        ("ieee57-wind-solar", "gen-4"): np.where(sun < 120, sun**2 / 960, sun / 8).clip(0, 100),
        ("ieee57-wind-solar-hydro", "gen-6"): np.minimum(
            9.81e-3 * 0.85 * 50 * stats.gumbel_r.ppf(FINE, 150, 12), 100
        ),
    }


def after(conditions, scenario=None):
    forecaster = Forecaster(scenario or site())
    assert forecaster.observe(conditions, conditions.time) == []
    return forecaster


def test_the_nominal_table_gives_the_exact_uncertainty_cost():
    scheduled_mw = np.linspace(0, 100, 201)
    for (name, unit_id), exact_mw in exact_samples_mw().items():
        table_mw = available_mw(nominal(load_scenario(name)), unit_id, FINE)
        ours, exact = (UncertaintyCost(mw, 30, 70)(scheduled_mw) for mw in (table_mw, exact_mw))
        assert np.abs(ours - exact).max() < 0.05


def test_nominal_loads_are_scaled_and_certain():
    forecast = nominal(site())
    assert sum(forecast.load_p_mw) == pytest.approx(0.9 * NOMINAL_LOAD_MW)
    assert forecast.load_error_common == forecast.load_error_own == 0


def test_a_reading_conditions_the_copula():
    forecast = next_hour(after(message()))
    score = stats.norm.ppf(stats.weibull_min.cdf(11, 2, scale=9))
    for level in 0.01, 0.5, 0.9:
        later = stats.norm.ppf(level, 0.9 * score, np.sqrt(1 - 0.81))
        speed = stats.weibull_min.ppf(stats.norm.cdf(later), 2, scale=9)
        assert quantile_mw(forecast, "gen-2", level) == pytest.approx(wind_mw(speed), abs=0.01)


@pytest.mark.parametrize("speed", [0.0, 11.0])
def test_without_autocorrelation_it_is_the_papers_case(speed):
    scenario = site(("renewables.gen-2.resource.autocorrelation", 0))
    forecast = next_hour(after(message(units={"gen-2": {"wind_speed_m_s": speed}}), scenario))
    paper_mw = available_mw(nominal(scenario), "gen-2", LEVELS)
    assert forecast.available_mw["gen-2"] == pytest.approx(paper_mw, abs=0.1)


@pytest.mark.parametrize("forecast_mw", [{}, {"gen-2": 60.0}])
def test_older_readings_give_wider_distributions(forecast_mw):
    starts = [TEN + ahead * HOUR for ahead in (0, 1, 2, 6)]
    forecasts = [{"interval_start": start, "forecast_mw": forecast_mw} for start in starts]
    forecaster = after(message(forecasts=forecasts))
    widths = [width_mw(forecaster.forecast(start, start), "gen-2") for start in starts]
    assert np.diff(widths).min() > 2


def test_shorter_intervals_give_narrower_distributions():
    quarter = after(message(), site(("interval_minutes", 15))).forecast(TEN + HOUR / 4, TEN)
    hourly = next_hour(after(message()))
    assert width_mw(quarter, "gen-2") / width_mw(hourly, "gen-2") == pytest.approx(0.53, abs=0.04)


def test_the_interval_under_way_is_centred_on_its_readings():
    forecast = after(message(loads={"load-1": {"p_mw": 22.0}})).forecast(TEN, TEN)
    assert quantile_mw(forecast, "gen-2", 0.5) == pytest.approx(wind_mw(11), abs=0.01)
    assert quantile_mw(forecast, "gen-4", 0.5) == pytest.approx(62.5, abs=0.01)
    assert (forecast.load_p_mw[0], forecast.load_q_mvar[0]) == pytest.approx((22, 17 * 22 / 55))


def test_the_sun_gives_nothing_at_the_sites_night():
    evening = MONDAY + 20 * HOUR
    assert set(next_hour(after(message(evening)), evening).available_mw["gen-4"]) == {0}
    western = after(message(evening), site(("forecast.utc_offset_hours", -8)))
    assert quantile_mw(next_hour(western, evening), "gen-4", 0.5) > 40


@pytest.mark.parametrize(("hour", "forecast_mw"), [(20, 30.0), (10, 0.0)])
def test_a_solar_forecast_overrules_the_built_in_day(hour, forecast_mw):
    now = MONDAY + hour * HOUR
    forecasts = [{"interval_start": now + HOUR, "forecast_mw": {"gen-4": forecast_mw}}]
    forecast = next_hour(after(message(now, {"gen-4": {}}, forecasts=forecasts)), now)
    assert quantile_mw(forecast, "gen-4", 0.5) == pytest.approx(forecast_mw, abs=0.5)
    assert (quantile_mw(forecast, "gen-4", 1) > 0) == (forecast_mw > 0)
    assert forecast.substitutions == []


@pytest.mark.parametrize("forecast_mw", [{}, {"gen-2": 100.0}])
def test_a_wind_near_cut_out_may_give_nothing(forecast_mw):
    forecasts = [{"interval_start": TEN + k * HOUR, "forecast_mw": forecast_mw} for k in (0, 1)]
    storm = message(units={"gen-2": {"wind_speed_m_s": 24.5}}, forecasts=forecasts)
    forecast = next_hour(after(storm))
    assert quantile_mw(forecast, "gen-2", 0.1) == 0
    assert quantile_mw(forecast, "gen-2", 0.7) > 95


def test_a_reading_that_the_model_cannot_explain_is_believed():
    drought = next_hour(after(message(units={"gen-6": {"available_mw": 8.0}})))
    assert quantile_mw(drought, "gen-6", 0.5) == pytest.approx(8, abs=2)


def test_each_load_takes_its_best_source():
    forecasts = [{"interval_start": TEN + HOUR, "loads": {"load-1": {"p_mw": 50, "q_mvar": 5}}}]
    forecast = next_hour(after(message(loads={"load-2": {"p_mw": 1.5}}, forecasts=forecasts)))
    assert forecast.load_p_mw[:3] == pytest.approx([50, 1.5, 0.8 * 41])
    assert forecast.load_q_mvar[:3] == pytest.approx([5, 44, 0.8 * 21])
    assert forecast.substitutions == []


def test_later_intervals_follow_their_forecasts_and_count_on_less_wind():
    forecasts = [{"interval_start": TEN + k * HOUR, "load_scale": 0.5 + k / 10} for k in range(5)]
    dark = {"gen-4": 0.0}
    scenario = site(("operation.look_ahead_intervals", 3))
    conditions = message(forecasts=[entry | {"forecast_mw": dark} for entry in forecasts])
    later = next_hour(after(conditions, scenario)).later
    assert [one.load_mw / NOMINAL_LOAD_MW for one in later] == pytest.approx([0.7, 0.8, 0.9])
    assert 110 > later[0].renewable_low_mw > later[1].renewable_low_mw > later[2].renewable_low_mw
