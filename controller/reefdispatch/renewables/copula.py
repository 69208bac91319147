"""What a reading says of a resource's score, and how that fades with time."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from reefdispatch.renewables.models import ResourceModel

_MIN_DAYLIGHT = 0.02  # In less light, a reading says nothing of the clouds.


class Score(NamedTuple):
    """A normal belief. The default is the resource's own distribution."""

    mean: float = 0.0
    spread: float = 1.0

    @classmethod
    def above(cls, bound: float) -> Self:
        """The mean and spread of a standard normal variable that is known to exceed the bound."""
        mean = math.exp(-(bound**2) / 2) / math.sqrt(2 * math.pi) / float(ndtr(-bound))
        return cls(mean, math.sqrt(1 + bound * mean - mean**2))

    def later(self, correlation: float) -> "Score":
        # z' = ρ·z + √(1 − ρ²)·ε
        variance = 1 - correlation**2 * (1 - self.spread**2)
        return Score(correlation * self.mean, math.sqrt(variance))

    def widened(self, variance: float) -> "Score":
        return Score(self.mean, math.sqrt(self.spread**2 + variance))


def score_from_resource(model: ResourceModel, value: float, daylight: float) -> Score:
    if daylight < _MIN_DAYLIGHT:
        return Score()
    return Score(float(model.score_of(np.array(value / daylight))), 0.0)


def score_from_power(model: ResourceModel, power_mw: float, daylight: float) -> Score:
    """At 0 MW and at the rating the power curve is flat, so it only bounds the score."""
    score = score_from_resource(model, float(model.value_for(np.array(power_mw))), daylight)
    if daylight < _MIN_DAYLIGHT or 0 < power_mw < model.rating_mw:
        return score
    if power_mw > 0:
        return Score.above(score.mean)
    mirrored = Score.above(-score.mean)
    return Score(-mirrored.mean, mirrored.spread)
