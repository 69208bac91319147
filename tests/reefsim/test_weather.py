import pickle

import numpy as np
import pytest
from scipy import stats

from reefsim.replay import read_replay
from reefsim.weather import World
from reefsim.weather.noise import CorrelatedNoise
from tests.forecast.site import HOUR, MONDAY, NOMINAL_LOAD_MW, TEN, site

HOURS = 168 * 20


@pytest.fixture(scope="module")
def hours():
    world = World(site(), seed=1)
    return [world.actual(MONDAY + hour * HOUR) for hour in range(HOURS)]


def replayed(tmp_path, text, seed=1):
    path = tmp_path / "replay.csv"
    path.write_text(text)
    return World(site(), seed, read_replay(path, site()))


def test_noise_is_standard_normal_and_forgets_at_the_given_rate():
    noise = CorrelatedNoise(3, "wind", 0.8)
    values = np.array([noise.at(2**20 - 10_000 + step) for step in range(20_000)])
    assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.05)
    for lag in 1, 2, 5:
        assert np.corrcoef(values[lag:], values[:-lag])[0, 1] == pytest.approx(0.8**lag, abs=0.03)
    steps = (values[1:] - 0.8 * values[:-1]) / 0.6
    assert stats.kstest(steps, "norm").pvalue > 0.01


def test_the_resources_have_their_distributions():
    noons = [World(site(), seed).actual(MONDAY + 11 * HOUR).readings for seed in range(300)]
    noon_daylight = np.sin(np.pi / 12) / (np.pi / 12)
    for unit_id, quantity, distribution in [
        ("gen-2", "wind_speed_m_s", stats.weibull_min(2, scale=9)),
        ("gen-4", "irradiance_w_m2", stats.lognorm(0.6, scale=noon_daylight * np.exp(6))),
        ("gen-6", "river_flow_m3_s", stats.gumbel_r(150, 12)),
    ]:
        values = [getattr(readings[unit_id], quantity) for readings in noons]
        assert stats.kstest(values, distribution.cdf).pvalue > 0.01


def test_the_wind_persists_and_the_sun_sets(hours):
    speeds = [hour.readings["gen-2"].wind_speed_m_s for hour in hours]
    assert np.corrcoef(speeds[1:], speeds[:-1])[0, 1] == pytest.approx(0.9, abs=0.03)
    sun_mw = np.reshape([hour.available_mw["gen-4"] for hour in hours], (-1, 24))
    assert sun_mw[:, :6].max() == sun_mw[:, 18:].max() == 0
    assert sun_mw[:, 6:18].min() > 0


def test_load_has_a_daily_and_weekly_shape_and_a_one_percent_error(hours):
    scales = np.reshape([hour.load_p_mw.sum() / NOMINAL_LOAD_MW for hour in hours], (-1, 7, 24))
    week = scales.mean(axis=0)
    assert week.max() == pytest.approx(0.95, abs=0.005)
    assert week[2, 3] < 0.7 * week[2, 18]
    assert week[6, 12] < 0.9 * week[2, 12]
    assert (scales / week).std() == pytest.approx(0.01, abs=0.001)


def test_the_weather_does_not_depend_on_where_a_run_starts(hours):
    fresh = pickle.loads(pickle.dumps(World(site(), seed=1)))
    for hour in 3000, 17, 1024:
        actual = fresh.actual(MONDAY + hour * HOUR)
        assert actual.readings == hours[hour].readings
        assert actual.load_p_mw.tolist() == hours[hour].load_p_mw.tolist()
    assert World(site(), seed=2).actual(MONDAY).readings != hours[0].readings


def test_conditions_tell_of_the_present_and_never_of_what_happens_later(tmp_path):
    rows = "time,load_scale,gen-2.forecast_mw,gen-2.available_mw\n2024-06-03T10:00Z,0.5,40,35\n"
    one, other = (
        replayed(tmp_path, rows + f"2024-06-03T11:00Z,0.6,50,{later_mw}").conditions(
            TEN + HOUR / 3, output_mw={"gen-1": 200, "gen-2": 30}, out_of_service=["gen-3"]
        )
        for later_mw in (5, 95)
    )
    assert one == other
    assert (one.units["gen-2"].available_mw, one.units["gen-2"].output_mw) == (35, 30)
    assert (one.units["gen-1"].output_mw, one.out_of_service) == (200, ["gen-3"])
    coming = one.forecasts[1]
    assert (coming.interval_start, coming.load_scale) == (TEN + HOUR, 0.6)
    assert coming.forecast_mw == {"gen-2": 50}


def test_a_replayed_resource_goes_through_the_power_curve_even_at_night(tmp_path):
    world = replayed(
        tmp_path, "time,gen-2.wind_speed_m_s,gen-4.irradiance_w_m2\n2024-06-03,9.5,400"
    )
    sampled_mw = World(site(), 1).actual(MONDAY).available_mw["gen-6"]
    assert world.actual(MONDAY).available_mw == {"gen-2": 50, "gen-4": 50, "gen-6": sampled_mw}


def test_what_is_missing_is_sampled_around_its_forecast(tmp_path):
    times = [MONDAY + hour * HOUR for hour in range(500)]
    rows = "".join(f"{time},0.5,{50 * (time.hour % 2)},\n" for time in times)
    world = replayed(tmp_path, "time,load_scale,gen-4.forecast_mw,gen-4.available_mw\n" + rows)
    actuals = [world.actual(time) for time in times]
    sun_mw = np.array([actual.available_mw["gen-4"] for actual in actuals])
    assert sun_mw[::2].max() == 0
    assert (np.median(sun_mw[1::2]), sun_mw[1::2].std()) == pytest.approx((50, 7.5), abs=2)
    scales = np.array([actual.load_p_mw.sum() / NOMINAL_LOAD_MW for actual in actuals])
    assert (scales.mean(), scales.std()) == pytest.approx((0.5, 0.005), abs=0.001)
