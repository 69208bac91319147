"""Least squares that starts from a prior, learns one case at a time, and slowly forgets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from reefdispatch.arrays import Floats

RETENTION = 1 - 1 / 1500  # For each case: with hourly ones, about two months are remembered.


def _finite_array(values: object) -> Floats:
    try:
        return np.asarray_chkfinite(values, dtype=np.float64)
    except TypeError as error:
        raise ValueError(str(error)) from None


StoredFloats = Annotated[
    Floats, PlainValidator(_finite_array), PlainSerializer(lambda array: array.tolist())
]


@dataclass
class Regression:
    prior: StoredFloats
    prior_spread: StoredFloats  # The standard deviation of each coefficient, before any case.
    information: StoredFloats  # Σ weight·x·xᵀ
    moment: StoredFloats  # Σ weight·x·y

    def __post_init__(self) -> None:
        size = self.prior.size
        vectors = {self.prior.shape, self.prior_spread.shape, self.moment.shape}
        if vectors != {(size,)} or self.information.shape != (size, size):
            raise ValueError("the sizes of a regression's arrays differ")
        if (self.prior_spread <= 0).any():
            raise ValueError("a regression's prior has no spread")
        self._solve()

    @classmethod
    def starting_from(cls, *priors: tuple[float, float]) -> Self:
        """Each is a coefficient's first guess and standard deviation."""
        prior, spread = np.array(priors).T
        return cls(prior, spread, np.zeros((len(prior), len(prior))), np.zeros(len(prior)))

    def predict(self, features: Sequence[float]) -> float:
        return sum(c * x for c, x in zip(self._coefficients, features, strict=True))

    def learn(self, features: Sequence[float], target: float, weight: float) -> None:
        """`weight` is the inverse of the case's variance."""
        x = np.array(features)
        self.information = RETENTION * self.information + weight * np.outer(x, x)
        self.moment = RETENTION * self.moment + weight * target * x
        self._solve()

    def _solve(self) -> None:
        precision = self.prior_spread**-2
        self._coefficients: list[float] = np.linalg.solve(
            self.information + np.diag(precision), self.moment + precision * self.prior
        ).tolist()
