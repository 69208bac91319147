"""Coral Reefs Optimization with Substrate Layers (CRO-SL)."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from reefdispatch.arrays import Floats
from reefdispatch.search.optimiser import POPULATION, Origin, clipped, indices
from reefdispatch.search.substrates import SUBSTRATES, Parents

SETTLING_ATTEMPTS = 3
PREDATION_PROBABILITY = 0.1
PREY = POPULATION // 10

# Self-tuning
SUCCESS_RANK = POPULATION // 5
SUCCESS_MEMORY = 0.9
SMALLEST_SHARE = 0.04
TARGET_SUCCESS = 0.1
STEP_RATE = 0.3
STEP_RANGE = (0.01, 2.0)


class Reef:
    """A row of holes, divided into one band for each substrate.

    An empty hole has infinite fitness, so that any larva can take it. Its row holds a stand-in,
    which breeds in its place, so that every generation has as many larvae as there are holes.
    """

    def __init__(self, origin: Origin, rng: Generator) -> None:
        self._rng = rng
        self._corals = origin.rows.copy()
        self._fitness = np.full(POPULATION, np.inf)
        self._larvae = origin.rows
        self._founded = False
        self._steps = np.ones(len(SUBSTRATES))
        self._edges = _band_edges(np.ones(len(SUBSTRATES)))

    def ask(self) -> Floats:
        if self._founded:
            self._larvae = self._spawn()
        return self._larvae

    def tell(self, fitness: Floats) -> None:
        self._settle(fitness)
        if self._rng.random() < PREDATION_PROBABILITY:
            self._predate()
        self._founded = True

    def source(self, row: int) -> str:
        return list(SUBSTRATES)[bisect_right(self._edges, row) - 1] if self._founded else "start"

    def _spawn(self) -> Floats:
        corals = self._corals
        fathers = corals.take(indices(self._rng, POPULATION, POPULATION), axis=0)
        best = corals[self._fitness.argmin()]
        bands = zip(SUBSTRATES.values(), pairwise(self._edges), self._steps.tolist(), strict=True)
        broods = [
            breed(Parents(corals[low:high], fathers[low:high], corals, best, step), self._rng)
            for breed, (low, high), step in bands
        ]
        return clipped(np.concatenate(broods))

    def _settle(self, fitness: Floats) -> None:
        """Each larva tries random holes, and takes the first whose coral is worse than itself."""
        # Worst first: where several take one hole, the best is written last, and evicts the rest.
        adrift = fitness.argsort()[::-1]
        for attempt in indices(self._rng, POPULATION, SETTLING_ATTEMPTS, POPULATION):
            holes = attempt[: len(adrift)]
            wins = fitness[adrift] < self._fitness[holes]
            settlers, taken, adrift = adrift[wins], holes[wins], adrift[~wins]
            self._fitness[taken] = fitness[settlers]
            self._corals[taken] = self._larvae.take(settlers, axis=0)

    def _predate(self) -> None:
        ranking = self._fitness.argsort()
        prey, survivors = ranking[-PREY:], ranking[:-PREY]
        self._fitness[prey] = np.inf
        self._corals[prey] = self._corals[survivors[indices(self._rng, len(survivors), PREY)]]


class SelfTuningReef(Reef):
    """A substrate whose larvae rank among the best corals gets more holes and longer steps."""

    def __init__(self, origin: Origin, rng: Generator) -> None:
        super().__init__(origin, rng)
        self._success = np.full(len(SUBSTRATES), TARGET_SUCCESS)

    def tell(self, fitness: Floats) -> None:
        if self._founded:
            self._tune(fitness)
        super().tell(fitness)

    def _tune(self, fitness: Floats) -> None:
        succeeded = fitness < np.sort(self._fitness)[SUCCESS_RANK]
        edges = np.array(self._edges)
        success = np.add.reduceat(succeeded, edges[:-1]) / (edges[1:] - edges[:-1])
        self._success += (1 - SUCCESS_MEMORY) * (success - self._success)
        self._edges = _band_edges(self._success + 1e-9)
        # Rechenberg's rule: frequent success means that the steps are too timid.
        self._steps *= np.exp(STEP_RATE * (success - TARGET_SUCCESS))
        self._steps.clip(*STEP_RANGE, out=self._steps)


def _band_edges(weights: Floats) -> list[int]:
    """The first hole of each band, and the end of the last. No band is ever empty."""
    shares = SMALLEST_SHARE + weights * ((1 - SMALLEST_SHARE * len(weights)) / weights.sum())
    return [0, *(round(edge * POPULATION) for edge in shares.cumsum().tolist())]
