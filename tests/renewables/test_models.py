import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from reefdispatch.contract.resources import Hydro, Solar, Wind
from reefdispatch.renewables.copula import Score, score_from_power
from reefdispatch.renewables.models import HydroModel, SolarModel, WindModel

WIND = WindModel(Wind(kind="wind", scale_m_s=11), 100.0)
SOLAR = SolarModel(Solar(kind="solar"), 100.0)
HYDRO = HydroModel(Hydro(kind="hydro"), 100.0)
SCORES = np.linspace(-4, 4, 33)


@pytest.mark.parametrize(
    ("model", "distribution"),
    [
        (WIND, stats.weibull_min(2, scale=11)),
        (SOLAR, stats.lognorm(0.6, scale=np.exp(6))),
        (HYDRO, stats.gumbel_r(150, 12)),
    ],
)
def test_scores_map_to_the_named_distribution_and_back(model, distribution):
    values = model.value_at(SCORES)
    assert values == pytest.approx(distribution.ppf(stats.norm.cdf(SCORES)))
    assert model.score_of(values) == pytest.approx(SCORES)


@pytest.mark.parametrize(
    ("model", "values", "expected_mw"),
    [
        (WIND, [0, 3, 9.5, 16, 25, 25.01], [0, 0, 50, 100, 100, 0]),
        (SOLAR, [0, 60, 120, 400, 900], [0, 3.75, 15, 50, 100]),
        (HYDRO, [0, 150, 300], [0, 62.53875, 100]),
    ],
)
def test_power_curves(model, values, expected_mw):
    assert model.power_mw(np.array(values, dtype=float)) == pytest.approx(expected_mw)
    power_mw = np.array([0.0, 2.0, 15.0, 60.0, 100.0])
    assert model.power_mw(model.value_for(power_mw)) == pytest.approx(power_mw)


def test_storms_count_at_the_bottom_of_the_quantiles():
    scores = 2.0 + 1.0 * stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    levels = np.array([0.01, 0.25, 0.35, 0.5, 0.9, 1.0])
    expected_mw = np.quantile(WIND.power_mw(WIND.value_at(scores)), levels)
    assert expected_mw[1] == 0 < expected_mw[2] < 100
    assert WIND.quantiles_mw(levels, 2.0, 1.0) == pytest.approx(expected_mw, abs=0.05)


def test_daylight_is_a_half_sine_wave_and_exactly_nothing_at_night():
    hourly = [SOLAR.daylight(hour, 1) for hour in range(24)]
    assert hourly[:6] == hourly[18:] == [0] * 6
    assert hourly[6:12] == pytest.approx(hourly[17:11:-1])
    assert SOLAR.daylight(11.5, 1) == pytest.approx(np.sinc(1 / 24))
    assert SOLAR.daylight(23.5, 1) == 0
    assert SOLAR.daylight(20, 24) == pytest.approx(np.mean(hourly)) == pytest.approx(1 / np.pi)


def test_power_on_a_flat_part_of_the_curve_only_bounds_the_score():
    rated, cut_in = WIND.score_of(np.array([16.0, 3.0]))
    for power_mw, bounds in (100.0, (rated, np.inf)), (0.0, (-np.inf, cut_in)):
        expected = stats.truncnorm(*bounds)
        assert score_from_power(WIND, power_mw, 1) == pytest.approx(
            (expected.mean(), expected.std())
        )
    assert score_from_power(SOLAR, 0.0, daylight=0) == Score()


def test_impossible_resources_are_refused():
    with pytest.raises(ValidationError, match="speeds must rise"):
        Wind(kind="wind", scale_m_s=9, cut_in_m_s=17)
    with pytest.raises(ValidationError, match="sunrise_hour must come before"):
        Solar(kind="solar", sunrise_hour=19)
