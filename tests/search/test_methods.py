import numpy as np
import pytest
from scipy import stats

from reefdispatch.search import substrates
from reefdispatch.search.cma_es import into_box, out_of_box
from reefdispatch.search.driver import minimise
from reefdispatch.search.optimiser import POPULATION, Origin
from reefdispatch.search.reef import Reef, SelfTuningReef
from reefdispatch.search.substrates import SUBSTRATES, Parents


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def parents():
    """Mothers of 0 and fathers of 1, on a reef where coral i is i in every component."""
    corals = np.repeat(np.arange(10.0)[:, None], 20, axis=1)
    return Parents(np.zeros((500, 20)), np.ones((500, 20)), corals, np.full(20, 7.0), 1.0)


def test_two_point_crossover_swaps_one_stretch(parents, rng):
    larvae = substrates.two_point(parents, rng)
    assert set(np.abs(np.diff(larvae, prepend=0, append=0)).sum(axis=1)) == {0, 2}
    assert larvae.any(axis=0).all()


def test_multi_point_crossover_takes_half_from_each_parent(parents, rng):
    larvae = substrates.multi_point(parents, rng)
    assert set(larvae.flat) == {0, 1}
    assert np.abs(np.diff(larvae)).mean() == pytest.approx(0.5, abs=0.02)


def test_differential_evolution_adds_two_differences_to_the_best(parents, rng):
    differences = (substrates.differential(parents, rng) - 7) / substrates.DE_WEIGHT
    second_difference = np.round(differences - (0 - 1), 9)
    assert set(second_difference.flat) == set(range(-9, 10))
    assert not np.diff(second_difference).any()


def test_harmony_draws_on_the_whole_reef_and_shifts_a_tenth(parents, rng):
    larvae = substrates.harmony(parents, rng)
    assert set(larvae.round().flat) == set(range(10))
    shifts = (larvae - larvae.round())[larvae > 1.5]
    assert np.mean(shifts != 0) == pytest.approx(0.1, abs=0.01)
    assert shifts[shifts != 0].std() == pytest.approx(0.02, rel=0.1)


def test_sbx_has_debs_spread(parents, rng):
    beta = 1 - 2 * substrates.simulated_binary(parents, rng).ravel()
    fit = stats.kstest(beta, lambda b: np.where(b <= 1, b**6 / 2, 1 - b**-6 / 2))
    assert fit.pvalue > 0.01


def test_blend_is_uniform_over_the_widened_interval(parents, rng):
    larvae = substrates.blend(parents, rng).ravel()
    assert stats.kstest(larvae, stats.uniform(-0.3, 1.6).cdf).pvalue > 0.01


def test_corals_give_way_only_to_better_larvae_or_to_predation(rng):
    reef = Reef(Origin.cold(8, rng), rng)
    predations = 0
    for _ in range(1000):
        before = reef._fitness.copy()
        fitness = np.sin(40 * reef.ask()).sum(axis=1)
        reef.tell(fitness)
        alive = np.isfinite(reef._fitness)
        assert np.array_equal(np.sin(40 * reef._corals[alive]).sum(axis=1), reef._fitness[alive])
        assert (reef._fitness <= before)[alive].all()
        assert reef._fitness.min() <= before.min()
        eaten = np.isfinite(before) & ~alive
        assert eaten.sum() <= 10
        predations += eaten.any()
    assert 70 < predations < 130


def test_self_tuning_favours_the_substrate_that_succeeds(rng):
    reef = SelfTuningReef(Origin.cold(8, rng), rng)
    for generation in range(40):
        reef.ask()
        sources = np.array([reef.source(row) for row in range(POPULATION)])
        reef.tell(np.where(sources == "SBX", -generation, 0.0))
    assert set(sources) == set(SUBSTRATES)
    assert np.sum(sources == "SBX") > 70
    steps = dict(zip(SUBSTRATES, reef._steps, strict=True))
    assert steps["DE"] < 1 < steps["SBX"]


def test_full_covariance_follows_a_slanted_valley():
    def valley(x):
        return 1e4 * np.sum(np.diff(x) ** 2, axis=1) + (x.mean(axis=1) - 0.9) ** 2

    plain, tuned = (
        minimise(valley, 8, algorithm="ce", seed=0, evaluations=25_000, self_tuning=tuning).fitness
        for tuning in (False, True)
    )
    assert tuned < 1e-6 < 1e-3 < plain


def test_the_box_transformation_is_continuous_and_has_an_inverse():
    inside = into_box(np.linspace(-5, 5, 10_001))
    assert (inside.min(), inside.max()) == pytest.approx((0, 1))
    assert np.abs(np.diff(inside)).max() < 0.00101
    rows = np.linspace(0, 1, 201)
    assert into_box(out_of_box(rows)) == pytest.approx(rows)
