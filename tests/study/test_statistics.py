import numpy as np
import pytest

from reefdispatch.study import statistics
from reefdispatch.study.functions import FunctionCase, function_cases

SPREAD = np.array([-2.0, -1.0, 0.0, 1.0, 2.0])


def test_the_interval_is_students():
    # s = √2.5, and t(0.975; 4) = 2.776 in the tables.
    assert statistics.estimate(10 + SPREAD) == pytest.approx((10, 2.776 * 0.5**0.5), abs=1e-3)


def test_anova_and_tukey_separate_only_what_is_far_apart():
    # Tukey's least difference is q(0.05; 3, 12)·√(2.5 / 5) = 3.77·0.707 = 2.67.
    means = {"worst": 5.3, "best": 0.0, "close": 2.6}
    comparison = statistics.compare({name: 3e4 + mean + SPREAD for name, mean in means.items()})
    assert comparison.anova_f == pytest.approx(5 * np.var(list(means.values()), ddof=1) / 2.5)
    assert comparison.anova_p < 0.001
    assert comparison.rank == {"best": 1, "close": 1, "worst": 3}
    assert comparison.tukey_p["best"]["close"] > 0.05 > comparison.tukey_p["close"]["worst"]


def test_the_rank_test_is_corrected_for_the_number_of_rivals():
    # Five differences of one sign: 2 of the 32 patterns of signs are as extreme.
    p = statistics.rank_test_p({"own": SPREAD, "far": 2 * SPREAD + 10, "same": SPREAD}, "own")
    assert p == pytest.approx({"far": 2 * 2 / 32, "same": 1})


def test_an_outlier_is_not_normal():
    assert statistics.normality_p(SPREAD) > 0.05 > statistics.normality_p(np.append(SPREAD, 90))


@pytest.mark.filterwarnings("error")
def test_samples_that_are_too_few_or_all_alike_give_no_figure():
    assert statistics.estimate(np.ones(1)) == (1, None)
    assert statistics.normality_p(np.ones(12)) is None
    assert statistics.normality_p(SPREAD[:2]) is None
    assert statistics.compare({"only": SPREAD}) is None
    assert statistics.compare({"a": np.ones(3), "b": np.zeros(3)}) is None


@pytest.mark.parametrize(
    ("function", "reach", "best", "elsewhere", "value"),
    [
        ("rosenbrock", 30, 1.0, [2.0, 1.0], 901),
        ("schwefel", 500, 420.968746, [0.0, -(np.pi**2) / 4], 2 * 418.9828872724 + np.pi**2 / 4),
        ("griewank", 600, 0.0, [np.pi, 0.0], 2 + np.pi**2 / 4000),
    ],
)
def test_the_test_functions(function, reach, best, elsewhere, value):
    rows = (np.array([[best, best], elsewhere]) / reach + 1) / 2
    assert FunctionCase(function, 2).fitness(rows) == pytest.approx([0, value], abs=1e-9)
    assert [case.dimension for case in function_cases() if case.function == function] == [
        10,
        30,
        50,
    ]


def test_the_rank_test_is_exact_for_a_few_runs_with_ties():
    """Of the 128 ways to sign these gaps, 8 are as one-sided."""
    samples = {"ours": np.zeros(7), "rival": np.array([1.0, 1, 2, 2, 3, 3, -1])}
    assert statistics.rank_test_p(samples, "ours") == {"rival": pytest.approx(8 / 128)}
