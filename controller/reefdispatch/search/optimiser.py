"""What every algorithm starts from, and what it offers to the driver."""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.random import Generator

from reefdispatch.arrays import Floats, Ints

POPULATION = 100
WARM_SIGMA = 0.05


class Optimiser(Protocol):
    """Proposes candidates and learns from their fitness. The caller owns the loop."""

    def ask(self) -> Floats:
        """The next candidates, one in each row."""

    def tell(self, fitness: Floats) -> None:
        """Learn from the fitness of every row that was last asked for."""

    def source(self, row: int) -> str:
        """The name of the operator that made one of those rows."""


@dataclass(frozen=True)
class Origin:
    """Where a search starts: as a population, and as a distribution."""

    rows: Floats
    mean: Floats
    sigma: Floats | None  # None when nothing is known, and each algorithm takes its own.

    @classmethod
    def cold(cls, dimension: int, rng: Generator) -> Self:
        return cls(rng.random((POPULATION, dimension)), np.full(dimension, 0.5), None)

    @classmethod
    def warm(cls, known: Floats, rng: Generator) -> Self:
        """Close to the first of the `known` rows, and with them in the population."""
        mean, known = known[0], known[: POPULATION // 2]
        rows = clipped(rng.normal(mean, WARM_SIGMA, (POPULATION, len(mean))))
        rows[: len(known)] = known
        return cls(rows, mean, np.full(len(mean), WARM_SIGMA))


def clipped(rows: Floats) -> Floats:
    """The same array, moved into the unit box."""
    return rows.clip(0.0, 1.0, out=rows)


def indices(rng: Generator, below: int, *shape: int) -> Ints:
    """Uniform integers. On small arrays this takes half the time of `rng.integers`."""
    return (rng.random(shape) * below).astype(np.int64)
