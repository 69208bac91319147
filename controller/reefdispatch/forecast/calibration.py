"""How well a unit's quantiles have held."""

import math
from dataclasses import dataclass, field

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.forecast.regression import RETENTION, StoredFloats
from reefdispatch.forecast.tables import LEVELS

REPORTED_LEVELS = (0.01, 0.1, 0.5, 0.9, 0.99)

_LEVEL_WIDTHS = np.gradient(LEVELS)


@dataclass(frozen=True)
class Calibration:
    """Recent intervals count most. A solar unit's nights do not count."""

    intervals: int
    share_below: dict[float, float]  # For each level, how often less than its quantile came.
    error_mw: float  # The root mean square error of the median.
    pinball_mw: float  # The mean over all levels.


def pinball_loss(quantiles: Floats, actual: float) -> float:
    error = actual - quantiles
    return float(_LEVEL_WIDTHS @ (error * (LEVELS - (error < 0))))


@dataclass
class Scorecard:
    intervals: int = 0
    weight: float = 0.0
    below: StoredFloats = field(default_factory=lambda: np.zeros(len(REPORTED_LEVELS)))
    squared_error: float = 0.0
    pinball: float = 0.0

    def __post_init__(self) -> None:
        if self.below.shape != (len(REPORTED_LEVELS),):
            raise ValueError("a scorecard has the wrong number of levels")

    def add(self, quantiles_mw: Floats, actual_mw: float) -> None:
        # At 0 MW or at the rating, many quantiles tie with what came. They share the count.
        low, high = np.interp([actual_mw - 1e-9, actual_mw + 1e-9], quantiles_mw, LEVELS)
        below = np.clip((np.array(REPORTED_LEVELS) - low) / max(high - low, 1e-12), 0, 1)
        error_mw = actual_mw - float(np.interp(0.5, LEVELS, quantiles_mw))
        self.intervals += 1
        self.weight = RETENTION * self.weight + 1
        self.below += (below - self.below) / self.weight
        self.squared_error += (error_mw**2 - self.squared_error) / self.weight
        self.pinball += (pinball_loss(quantiles_mw, actual_mw) - self.pinball) / self.weight

    def summary(self) -> Calibration:
        return Calibration(
            intervals=self.intervals,
            share_below=dict(zip(REPORTED_LEVELS, self.below.tolist(), strict=True)),
            error_mw=math.sqrt(self.squared_error),
            pinball_mw=self.pinball,
        )
