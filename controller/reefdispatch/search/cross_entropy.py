"""The Cross-Entropy method: sample a Gaussian, and move it towards the best samples."""

import numpy as np
from numpy.random import Generator

from reefdispatch.arrays import Floats
from reefdispatch.search.optimiser import POPULATION, Origin, clipped

COLD_SIGMA = 0.2
MEAN_SMOOTHING = 0.9
SIGMA_SMOOTHING = 0.1
SMALLEST_SIGMA = 1e-12


class CrossEntropy:
    """The paper's version, in which the components are independent."""

    _weights = np.full(POPULATION // 10, 10 / POPULATION)  # Of the elite, best first.

    def __init__(self, origin: Origin, rng: Generator) -> None:
        self._rng = rng
        self._mean = origin.mean
        self._sigma = (
            np.full_like(origin.mean, COLD_SIGMA) if origin.sigma is None else origin.sigma
        )
        self._samples = origin.rows

    def ask(self) -> Floats:
        self._samples = self._steps(self._rng.standard_normal((POPULATION, len(self._mean))))
        self._samples += self._mean
        return clipped(self._samples)

    def tell(self, fitness: Floats) -> None:
        # v ← α·ṽ + (1 − α)·v, with ṽ fitted to the elite
        elite = self._samples.take(fitness.argsort()[: len(self._weights)], axis=0)
        centre = self._weights @ elite
        self._fit_spread(elite, centre)
        self._mean = self._mean + MEAN_SMOOTHING * (centre - self._mean)

    def source(self, row: int) -> str:
        return "CE"

    def hand_over(self, best: Floats) -> Origin:
        """Where a second stage goes on from: the best so far, and samples around it."""
        rows = self.ask()
        rows[0] = best
        return Origin(rows, self._mean, np.maximum(self._sigma, SMALLEST_SIGMA))

    def _steps(self, normal: Floats) -> Floats:
        normal *= self._sigma
        return normal

    def _fit_spread(self, elite: Floats, centre: Floats) -> None:
        fitted = np.sqrt(self._weights @ np.square(elite - centre))
        self._sigma = self._sigma + SIGMA_SMOOTHING * (fitted - self._sigma)


class CorrelatedCrossEntropy(CrossEntropy):
    """With a full covariance matrix, which lets it follow a limit that ties several controls."""

    _weights = np.full(POPULATION // 5, 5 / POPULATION)

    def __init__(self, origin: Origin, rng: Generator) -> None:
        super().__init__(origin, rng)
        self._covariance = np.diag(self._sigma**2)
        # An elite spans few directions, so in many dimensions each one must count for less.
        self._smoothing = min(0.2, 5 / len(self._mean))

    def _steps(self, normal: Floats) -> Floats:
        # The ridge keeps the matrix positive definite once some direction has collapsed.
        ridge = np.diag(1e-10 * self._sigma**2 + SMALLEST_SIGMA**2)
        return normal @ np.linalg.cholesky(self._covariance + ridge).T

    def _fit_spread(self, elite: Floats, centre: Floats) -> None:
        # Measured from the old mean, the spread grows along the direction of progress.
        steps = elite - self._mean
        self._covariance += self._smoothing * (steps.T * self._weights @ steps - self._covariance)
        self._sigma = np.sqrt(self._covariance.diagonal())
