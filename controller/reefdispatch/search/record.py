"""The best that a search has found, and how it got there."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reefdispatch.arrays import Floats

ELITE_SIZE = 5
DISTINCT = 0.01  # Two rows are distinct if some component differs by more.


class Improvement(NamedTuple):
    evaluations: int
    fitness: float
    source: str
    """The algorithm or substrate that found it, or "start"."""


@dataclass(frozen=True, eq=False)
class SearchResult:
    best: Floats
    fitness: float
    evaluations: int
    elite: Floats
    """A few good rows that differ from each other, `best` first."""
    history: tuple[Improvement, ...]
    converged: bool
    """Whether it stopped for that reason, before its budget was spent."""


class Record:
    def __init__(self, on_improvement: Callable[[Floats, float], None] | None) -> None:
        self.best = np.empty(0)
        self.fitness = np.inf
        self._on_improvement = on_improvement
        self._history: list[Improvement] = []
        self._leaders: deque[tuple[float, Floats]] = deque(maxlen=200)

    def note(self, row: Floats, fitness: float, evaluations: int, source: str) -> None:
        """Take note of the best row of a batch."""
        if not math.isfinite(fitness):
            raise ValueError(f"the objective returned {fitness}")
        row = row.copy()
        self._leaders.append((fitness, row))
        if fitness < self.fitness:
            self.best, self.fitness = row, fitness
            self._history.append(Improvement(evaluations, fitness, source))
            if self._on_improvement:
                self._on_improvement(row, fitness)

    def result(self, evaluations: int, converged: bool) -> SearchResult:
        others = np.array([row for _, row in sorted(self._leaders, key=lambda pair: pair[0])])
        elite = [self.best]
        while len(elite) < ELITE_SIZE:
            others = others[(np.abs(others - elite[-1]) > DISTINCT).any(axis=1)]
            if not len(others):
                break
            elite.append(others[0])
        history = tuple(self._history)
        return SearchResult(
            self.best, self.fitness, evaluations, np.array(elite), history, converged
        )
