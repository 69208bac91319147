import numpy as np
import pytest

from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.problem.costs import UncertaintyCost
from tests.problems import PLAIN, problem_of


def test_the_uncertainty_cost_is_the_mean_over_its_samples():
    samples = np.random.default_rng(0).weibull(2, 500).clip(0.3, 1.5) * 60
    scheduled = np.concatenate([np.linspace(0, 100, 41), samples[:20]])
    gap = samples - scheduled[:, None]
    expected = (30 * gap.clip(min=0) - 70 * gap.clip(max=0)).mean(axis=1)
    np.testing.assert_allclose(UncertaintyCost(samples, 30, 70)(scheduled), expected)


def test_fuel_adds_polynomial_piecewise_and_valve_point_terms():
    problem = problem_of(
        PLAIN,
        {
            "units.gen-1.valve_amplitude_per_h": 40,
            "units.gen-1.valve_frequency_per_mw": 0.1,
            "units.gen-2.cost_points": [[0, 5], [50, 1005], [200, 7005]],
        },
    )
    first = 50 + 20 * 40 + 0.02 * 40**2 + abs(40 * np.sin(-4))
    np.testing.assert_allclose(
        problem.fuel(np.array([[40.0, 25.0], [40.0, 80.0]])), [first + 505, first + 2205]
    )


def test_the_merit_order_has_equal_marginal_costs_with_losses_covered():
    baseline = merit_order(problem_of(PLAIN, {"load_scale": 2.5, "units.gen-1.p_max_mw": 400}))
    first, second = baseline.settings[:2]
    assert 20 + 0.04 * first == pytest.approx(30 + 0.06 * second, abs=0.01)
    assert first + second > 303


def test_the_merit_order_leaves_renewables_at_their_mean_and_taps_as_in_the_file():
    problem = problem_of("ieee57-wind")
    settings, columns = merit_order(problem).settings, problem.columns
    means = [cost.available_mw.mean() for cost in problem.uncertainty]
    np.testing.assert_allclose(settings[problem.renewable_units], means)
    assert settings[columns.tap[1]] == pytest.approx(-2.2)  # A ratio of 0.978.
    assert settings[columns.shunt].tolist() == [1, 1, 1]
    assert not settings[columns.curtail].any()
