"""The one loop that runs every algorithm, and owns the budget."""

import time
from collections.abc import Callable

import numpy as np
from numpy.random import SFC64, Generator

from reefdispatch.arrays import Floats
from reefdispatch.contract.operation import Algorithm
from reefdispatch.search.budget import Budget
from reefdispatch.search.cma_es import CovarianceMatrixAdaptation
from reefdispatch.search.cross_entropy import CorrelatedCrossEntropy, CrossEntropy
from reefdispatch.search.optimiser import Optimiser, Origin
from reefdispatch.search.record import Record, SearchResult
from reefdispatch.search.reef import Reef, SelfTuningReef
from reefdispatch.search.swarm import EvolutionarySwarm, ParticleSwarm

__all__ = ["Objective", "SearchResult", "minimise"]

Objective = Callable[[Floats], Floats]
Method = Callable[[Origin, Generator], Optimiser]

METHODS: dict[str, Method] = {
    "ce": CrossEntropy,
    "cro-sl": Reef,
    "epso": EvolutionarySwarm,
    "cma-es": CovarianceMatrixAdaptation,
    "pso": ParticleSwarm,
}
SELF_TUNING_METHODS: dict[str, Method] = {
    **METHODS,
    "ce": CorrelatedCrossEntropy,
    "cro-sl": SelfTuningReef,
}

CE_SHARE = 0.5
# A stage has converged once it has gained less than this share of its fitness over this many
# generations, and one more for each dimension.
CONVERGED_GAIN = 1e-6
CONVERGED_GENERATIONS = 60


def minimise(
    objective: Objective,
    dimension: int,
    *,
    algorithm: Algorithm,
    seed: int,
    evaluations: int | None = None,
    deadline: float | None = None,
    start: Floats | None = None,
    self_tuning: bool = False,
    stop_when_converged: bool = False,
    on_improvement: Callable[[Floats, float], None] | None = None,
) -> SearchResult:
    """Minimise `objective`, which maps rows in [0, 1]^dimension to finite values.

    The search ends after `evaluations` or at `deadline` (by `time.monotonic`), whichever is first.
    The rows of `start` are evaluated first, however late it is, and the search stays close to the
    best of them. "ce+X" gives the first half of the budget to CE, and the rest to X.
    """
    rng = Generator(SFC64(seed))
    search = _Search(objective, Budget(evaluations, deadline), Record(on_improvement))
    if dimension == 0:
        start = np.empty((1, 0))
    if start is None or not len(start):
        origin = Origin.cold(dimension, rng)
    else:
        origin = Origin.warm(search.rank(np.atleast_2d(start).clip(0.0, 1.0)), rng)
    if dimension == 0:
        return search.result(converged=True)

    if algorithm.startswith("ce+"):
        explorer = (CorrelatedCrossEntropy if self_tuning else CrossEntropy)(origin, rng)
        search.run(explorer, CE_SHARE, stop_when_converged)
        origin = explorer.hand_over(search.record.best)
    method = (SELF_TUNING_METHODS if self_tuning else METHODS)[algorithm.removeprefix("ce+")]
    return search.result(converged=search.run(method(origin, rng), 1.0, stop_when_converged))


class _Search:
    def __init__(self, objective: Objective, budget: Budget, record: Record) -> None:
        self._objective = objective
        self._budget = budget
        self.record = record

    def rank(self, rows: Floats) -> Floats:
        """Evaluate as many rows as the count allows, and return them best first."""
        rows = rows[: self._budget.counted(len(rows))]
        return rows[self._evaluate(rows, lambda _: "start", 0).argsort()]

    def run(self, optimiser: Optimiser, until_share: float, stop_when_converged: bool) -> bool:
        """Ask and tell until that share of the budget is spent. True if it converged first."""
        level, stalled = np.inf, 0
        while self._budget.share_spent < until_share:
            population = optimiser.ask()
            fitness = self._evaluate_generation(population, optimiser.source)
            if fitness is None:
                break
            optimiser.tell(fitness)
            if stop_when_converged:
                lowest = float(fitness.min())
                gained = lowest + CONVERGED_GAIN * abs(lowest) < level
                level, stalled = (lowest, 0) if gained else (level, stalled + 1)
                if stalled > CONVERGED_GENERATIONS + population.shape[1]:
                    return True
        return False

    def result(self, converged: bool) -> SearchResult:
        return self.record.result(self._budget.spent, converged)

    def _evaluate_generation(self, rows: Floats, source: Callable[[int], str]) -> Floats | None:
        """In batches that fit the budget. None if it ran out on the way."""
        fitness = np.empty(len(rows))
        done = 0
        while done < len(rows):
            end = done + self._budget.next_batch(len(rows) - done)
            if end == done:
                return None
            fitness[done:end] = self._evaluate(rows[done:end], source, done)
            done = end
        return fitness

    def _evaluate(self, batch: Floats, source: Callable[[int], str], offset: int) -> Floats:
        started = time.monotonic()
        fitness = self._objective(batch)
        self._budget.charge(len(batch), time.monotonic() - started)
        row = int(fitness.argmin())
        self.record.note(batch[row], float(fitness[row]), self._budget.spent, source(offset + row))
        return fitness
