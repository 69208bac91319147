"""CMA-ES from the `cmaes` library, kept inside the unit box."""

from typing import Any

import numpy as np
from numpy.random import Generator

from reefdispatch.arrays import Floats
from reefdispatch.search.optimiser import POPULATION, Origin

COLD_SIGMA = 0.3
LARGEST_FULL_COVARIANCE = 100  # Beyond it, a full matrix costs more than it can learn.
MARGIN = 0.05


class CovarianceMatrixAdaptation:
    """Searches all of space, which `into_box` maps smoothly onto the box.

    The library's own bounds resample and then clip, which is slow and biased where the optimum
    lies on many bounds at once, as a dispatch does.
    """

    def __init__(self, origin: Origin, rng: Generator) -> None:
        self._rng = rng
        self._strategy = self._new_strategy(origin)
        self._samples: list[Floats] = []

    def ask(self) -> Floats:
        self._samples = [self._strategy.ask() for _ in range(POPULATION)]
        return into_box(np.array(self._samples))

    def tell(self, fitness: Floats) -> None:
        self._strategy.tell(list(zip(self._samples, fitness.tolist(), strict=True)))
        if self._strategy.should_stop():
            self._strategy = self._new_strategy(Origin.cold(self._strategy.dim, self._rng))

    def source(self, row: int) -> str:
        return "CMA-ES"

    def _new_strategy(self, origin: Origin) -> Any:
        import cmaes  # It loads scipy.stats, which no other algorithm needs.

        sigma = np.full_like(origin.mean, COLD_SIGMA) if origin.sigma is None else origin.sigma
        scale = float(np.sqrt(np.mean(sigma**2)))
        settings = {
            "mean": out_of_box(origin.mean),
            "sigma": scale,
            "population_size": POPULATION,
            "seed": int(self._rng.integers(2**32)),
        }
        if len(sigma) > LARGEST_FULL_COVARIANCE:
            return cmaes.SepCMA(**settings)
        # A control that CE has pinned to a bound must still be able to leave it.
        return cmaes.CMA(**settings, cov=np.diag(np.maximum(sigma / scale, 0.1) ** 2))


def into_box(points: Floats) -> Floats:
    """Hansen's transformation: the identity inside, a parabola near each bound, mirrored beyond."""
    width = 1 + 2 * MARGIN
    folded = width - np.abs((points + MARGIN) % (2 * width) - width)
    from_wall = np.minimum(folded, width - folded)
    from_bound = np.where(from_wall < 2 * MARGIN, from_wall**2 / (4 * MARGIN), from_wall - MARGIN)
    return np.where(folded < width / 2, from_bound, 1 - from_bound)


def out_of_box(rows: Floats) -> Floats:
    """The inverse of `into_box`."""
    from_bound = np.minimum(rows, 1 - rows).clip(0)
    unbent = np.where(from_bound < MARGIN, 2 * np.sqrt(MARGIN * from_bound) - MARGIN, from_bound)
    return np.where(rows < 0.5, unbent, 1 - unbent)
