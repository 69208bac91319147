from typing import get_args

import numpy as np
import pytest

from reefdispatch.contract.operation import Algorithm
from reefdispatch.search import budget, driver
from reefdispatch.search.driver import minimise

VARIANTS = [{"algorithm": name} for name in get_args(Algorithm)] + [
    {"algorithm": name, "self_tuning": True} for name in ("ce", "cro-sl", "ce+cro-sl")
]
every_variant = pytest.mark.parametrize(
    "variant", VARIANTS, ids=lambda variant: "-".join(map(str, variant.values()))
)


class Bowl:
    """A bowl that remembers what it was asked."""

    def __init__(self, centre=0.3, floor=0.0):
        self.centre, self.floor = centre, floor
        self.batches = []

    def __call__(self, rows):
        self.batches.append(rows.copy())
        return self.value(rows)

    def value(self, rows):
        return self.floor + np.sum((rows - self.centre) ** 2, axis=1)

    @property
    def rows(self):
        return np.concatenate(self.batches)


class Clock:
    """Time that passes only while the objective runs, eight rows at once as in the kernel."""

    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def slowed(self, objective, seconds_per_eight):
        def slow(rows):
            self.now += -(-len(rows) // 8) * seconds_per_eight
            return objective(rows)

        return slow


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()
    monkeypatch.setattr(driver, "time", clock)
    monkeypatch.setattr(budget, "time", clock)
    return clock


@every_variant
@pytest.mark.parametrize("dimension", [1, 4, 120])
def test_spends_exactly_the_count_inside_the_box_and_returns_the_best(variant, dimension):
    for count in (1, 7, 100, 101, 733):
        bowl = Bowl()
        result = minimise(bowl, dimension, seed=1, evaluations=count, **variant)
        assert len(bowl.rows) == result.evaluations == count
        assert 0 <= bowl.rows.min() <= bowl.rows.max() <= 1
        assert result.fitness == bowl.value(bowl.rows).min() == bowl.value(result.best[None])[0]


@every_variant
def test_a_seed_repeats_exactly_even_under_a_distant_deadline(variant, clock):
    bowls = [Bowl(), Bowl(), Bowl()]
    for bowl, seed, deadline in zip(bowls, (5, 5, 6), (None, 1e6, None), strict=True):
        slow = clock.slowed(bowl, 0.01)
        minimise(slow, 6, seed=seed, evaluations=900, deadline=deadline, **variant)
    assert np.array_equal(bowls[0].rows, bowls[1].rows)
    assert not np.array_equal(bowls[0].rows, bowls[2].rows)


@every_variant
def test_finds_a_minimum_that_lies_on_bounds(variant):
    centre = np.array([-0.2, 1.2, 0.1, 0.4, 0.8, 0.95])
    result = minimise(Bowl(centre), 6, seed=2, evaluations=15_000, **variant)
    assert result.best == pytest.approx(centre.clip(0, 1), abs=3e-3)


@every_variant
def test_start_rows_come_first_and_are_never_lost(variant):
    bowl = Bowl()
    start = np.array([[0.9] * 5, [0.3] * 5])
    result = minimise(bowl, 5, seed=0, evaluations=500, start=start, **variant)
    assert np.array_equal(bowl.batches[0], start)
    assert result.fitness == 0
    assert np.abs(bowl.batches[1] - start[1]).mean() < 0.06


def test_more_start_rows_than_evaluations():
    start = np.linspace(1, 0.3, 8)[:, None]
    result = minimise(Bowl(), 1, algorithm="ce+cro-sl", seed=0, evaluations=3, start=start)
    assert (result.evaluations, result.best[0]) == (3, start[2, 0])


def test_nothing_to_choose_takes_one_evaluation():
    result = minimise(Bowl(floor=4), 0, algorithm="ce+cro-sl", seed=0, evaluations=500)
    assert (result.evaluations, result.fitness, result.best.shape) == (1, 4, (0,))


@every_variant
@pytest.mark.parametrize("seconds_per_eight", [0.003, 0.07, 0.3])
@pytest.mark.parametrize("start", [None, np.full((1, 3), 0.5)])
def test_uses_the_time_but_never_passes_the_deadline(variant, seconds_per_eight, start, clock):
    slow = clock.slowed(Bowl(), seconds_per_eight)
    minimise(slow, 3, seed=0, deadline=1.0, start=start, **variant)
    assert 1 - 2 * seconds_per_eight <= clock.now <= 1


def test_a_deadline_in_the_past_still_gives_a_result(clock):
    result = minimise(Bowl(), 3, algorithm="ce+cro-sl", seed=0, deadline=-1.0)
    assert 0 < result.evaluations <= budget.SMALL_BATCH


@pytest.mark.parametrize("limit", [{"evaluations": 4000}, {"deadline": 40.0}])
def test_ce_hands_over_half_way(limit, clock):
    def ever_better(rows):
        return np.full(len(rows), -clock.now)

    slow = clock.slowed(ever_better, 1 / 13)
    result = minimise(slow, 3, algorithm="ce+pso", seed=0, **limit)
    last_by_ce = max(step.evaluations for step in result.history if step.source == "CE")
    assert last_by_ce == pytest.approx(result.evaluations / 2, abs=100)
    assert result.history[-1].source == "PSO"


@every_variant
def test_stops_early_only_at_the_minimum(variant):
    bowl = Bowl(floor=1)
    result = minimise(bowl, 4, seed=0, evaluations=10**6, stop_when_converged=True, **variant)
    assert result.converged
    assert result.evaluations < 60_000
    assert result.fitness < 1 + 1e-5


def test_reports_each_improvement_and_a_distinct_elite():
    seen = []
    bowl = Bowl()
    result = minimise(
        bowl,
        10,
        algorithm="cro-sl",
        seed=0,
        evaluations=5000,
        on_improvement=lambda row, fitness: seen.append((row, fitness)),
    )
    values = [fitness for _, fitness in seen]
    assert values == [step.fitness for step in result.history] == sorted(set(values))[::-1]
    assert values == list(bowl.value(np.array([row for row, _ in seen])))
    assert np.array_equal(result.elite[0], result.best)
    apart = np.abs(result.elite[:, None] - result.elite).max(axis=2)
    assert len(result.elite) > 1
    assert apart[np.triu_indices(len(apart), 1)].min() > 0.01


@every_variant
def test_survives_a_flat_objective_at_the_scale_of_insecure_candidates(variant):
    result = minimise(lambda x: np.full(len(x), 1e15), 2, seed=0, evaluations=20_000, **variant)
    assert (result.fitness, result.evaluations) == (1e15, 20_000)


def test_refuses_what_it_cannot_do():
    with pytest.raises(ValueError, match="count or a deadline"):
        minimise(Bowl(), 2, algorithm="ce", seed=0)
    with pytest.raises(ValueError, match="returned nan"):
        minimise(Bowl(centre=np.nan), 2, algorithm="ce", seed=0, evaluations=10)
