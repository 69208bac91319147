"""A learnt distribution of a unit's available power, as a share of its rating.

    available = centre + scale · residual

The centre is linear in the reading and the forecasts. The scale is log-linear in the centre and
in how unsettled the last intervals were, and differs above and below the centre. The residual's
distribution is counted, on top of a fat-tailed prior that rules wherever there are few cases.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtr

from reefdispatch.arrays import Floats
from reefdispatch.forecast.regression import RETENTION, Regression, StoredFloats

_EDGES = np.sinh(np.linspace(-4.5, 4.5, 61))  # Of the residual's bins: fine near 0, out to ±45.
_PRIOR_CASES = 150.0
_PRIOR_BELOW = stdtr(4, _EDGES)  # Student's t with 4 degrees of freedom has a mean size of 1.
_PRIOR_BELOW[[0, -1]] = 0.0, 1.0
_MIN_SCALE = 0.002
_STEEP = 2.0  # Scales.
_FLOOR = 0.02  # Less than this is as good as nothing.
_MAX_SURPRISE = 8.0  # One case moves the scale no more than one of so many scales would.


class Evidence(NamedTuple):
    """Shares of the unit's rating. Without a reading, only `guide` counts."""

    guide: float  # The forecast for the target interval, or else the unit's usual day.
    reading: float = 0.0
    guide_then: float = 0.0  # The guide for the reading's interval.
    unrest: float = 0.0  # How far the last readings moved, beyond what the guide foretold.

    def centre_features(self) -> tuple[float, ...]:
        # A relative error grows and shrinks with the guide, as the sun's does over the day.
        growth = min((self.guide + 0.05) / (self.guide_then + 0.05), 3.0) - 1
        carried = (self.reading - self.guide_then) * growth
        return 1.0, self.guide, self.reading, self.guide_then, carried

    def scale_features(self, centre: float) -> tuple[float, ...]:
        """All but the first are about 0 in an ordinary case. The last two need some power read."""
        return (
            1.0,
            math.log((centre + 0.02) / 0.5),
            math.log((1.05 - centre) / 0.5),
            math.log((self.unrest + 0.01) / 0.05) if self.reading else 0.0,
            math.log((abs(self.guide - self.reading) + 0.1) / 0.2) if self.reading else 0.0,
        )


@dataclass
class ErrorModel:
    centre: Regression
    log_scale: Regression
    log_skew: Regression  # Added to the log of the scale above the centre, and taken off below.
    counts: StoredFloats

    def __post_init__(self) -> None:
        sizes = [part.prior.size for part in (self.centre, self.log_scale, self.log_skew)]
        if sizes != [5, 5, 5] or self.counts.shape != (len(_EDGES) - 1,):
            raise ValueError("an error model has arrays of the wrong size")

    @classmethod
    def before_any_case(cls, persistence: float, trust: float, scale: float) -> Self:
        """`persistence` is how much of a reading's departure from the guide lasts, and `trust` how
        much of the guide's own change comes true. `scale` is the mean error at half the rating.
        """
        followed = persistence * trust
        return cls(
            centre=Regression.starting_from(
                (0.0, 0.03),
                (1 - persistence + followed, 0.2),
                (persistence, 0.2),
                (-followed, 0.2),
                (followed, 0.2),
            ),
            log_scale=Regression.starting_from(
                (math.log(scale), 0.5), (0.4, 0.2), (0.2, 0.15), (0.0, 0.15), (0.0, 0.15)
            ),
            # Near the rating there is little room to rise, and near 0 little room to fall.
            log_skew=Regression.starting_from(
                (0.0, 0.1), (-0.1, 0.1), (0.2, 0.1), (0.0, 0.1), (0.0, 0.1)
            ),
            counts=np.zeros(len(_EDGES) - 1),
        )

    def predict(self, evidence: Evidence, levels: Floats) -> tuple[float, Floats]:
        """The centre, and how far the quantiles lie from it."""
        centre = self._centre(evidence)
        features = evidence.scale_features(centre)
        below = _PRIOR_CASES * _PRIOR_BELOW
        below[1:] += self.counts.cumsum()
        residuals = np.interp(levels * below[-1], below, _EDGES)
        scales = np.where(residuals < 0, self._scale(features, -1), self._scale(features, 1))
        return centre, scales * residuals

    def learn(self, evidence: Evidence, actual: float) -> None:
        centre = self._centre(evidence)
        features = evidence.scale_features(centre)
        error = actual - centre
        side = 1 if error > 0 else -1
        scale = self._scale(features, side)
        self._count(error / scale, hit_floor=error < -_STEEP * scale and actual < _FLOOR)

        # A scoring step for an exponential size of error, with the log of its mean as the link.
        surprise = min(max(abs(error), _MIN_SCALE) / scale, _MAX_SURPRISE) - 1
        self.log_scale.learn(features, self.log_scale.predict(features) + surprise, 1.0)
        self.log_skew.learn(features, self.log_skew.predict(features) + side * surprise, 1.0)
        # These weights give the least absolute error, so that a ramp does not drag the centre.
        weight = 1 / (0.05 * max(abs(error), scale, 0.02))
        self.centre.learn(evidence.centre_features(), actual, weight)

    def _count(self, residual: float, *, hit_floor: bool) -> None:
        """A steep fall to nothing could have been deeper, so it counts for all deeper bins.

        Otherwise calm spells, which cannot fall far, would thin the tail of the windy ones.
        """
        self.counts = RETENTION * self.counts
        own = int(np.searchsorted(_EDGES[1:-1], residual))
        if hit_floor:
            deeper = (self.counts + _PRIOR_CASES * np.diff(_PRIOR_BELOW))[: own + 1]
            self.counts[: own + 1] += deeper / deeper.sum()
        else:
            self.counts[own] += 1

    def _centre(self, evidence: Evidence) -> float:
        return min(max(self.centre.predict(evidence.centre_features()), 0.0), 1.0)

    def _scale(self, features: tuple[float, ...], side: int) -> float:
        log_scale = self.log_scale.predict(features) + side * self.log_skew.predict(features)
        return max(math.exp(min(log_scale, 0.0)), _MIN_SCALE)
