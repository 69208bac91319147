"""The reef's six ways to breed. Each makes one larva for each of `mothers`."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from reefdispatch.arrays import Floats
from reefdispatch.search.optimiser import indices

DE_WEIGHT = 0.7
HARMONY_MEMORY_RATE = 0.995
HARMONY_PITCH_RATE = 0.1
HARMONY_PITCH_SIGMA = 0.02
SBX_INDEX = 5
BLX_ALPHA = 0.3


class Parents(NamedTuple):
    mothers: Floats  # The corals of this substrate.
    fathers: Floats  # Their mates, from anywhere on the reef.
    corals: Floats
    best: Floats
    step: float  # Scales how far a larva strays. It is 1 without self-tuning.


def two_point(parents: Parents, rng: Generator) -> Floats:
    """The father's components between two cuts, and the mother's outside them."""
    count, dimension = parents.mothers.shape
    past_cut = np.arange(dimension) >= indices(rng, dimension + 1, 2, count, 1)
    return np.where(past_cut[0] ^ past_cut[1], parents.fathers, parents.mothers)


def multi_point(parents: Parents, rng: Generator) -> Floats:
    """Each component from either parent, by a random binary template."""
    return np.where(rng.random(parents.mothers.shape) < 0.5, parents.fathers, parents.mothers)


def differential(parents: Parents, rng: Generator) -> Floats:
    """DE/best/2: x' = best + F·(x¹ − x²) + F·(x³ − x⁴)."""
    others = parents.corals.take(indices(rng, len(parents.corals), 2, len(parents.mothers)), axis=0)
    differences: Floats = parents.mothers - parents.fathers + others[0] - others[1]
    return parents.best + DE_WEIGHT * parents.step * differences


def harmony(parents: Parents, rng: Generator) -> Floats:
    """Each component from any coral. Some are then shifted slightly, and a few drawn afresh."""
    count, dimension = parents.mothers.shape
    donors = indices(rng, len(parents.corals), count, dimension)
    notes: Floats = parents.corals.take(donors * dimension + np.arange(dimension)).ravel()
    chance = rng.random(notes.size)
    (shifted,) = (chance < HARMONY_PITCH_RATE).nonzero()
    notes[shifted] += rng.normal(0, HARMONY_PITCH_SIGMA * parents.step, len(shifted))
    (fresh,) = (chance > HARMONY_MEMORY_RATE).nonzero()
    notes[fresh] = rng.random(len(fresh))
    return notes.reshape(count, dimension)


def simulated_binary(parents: Parents, rng: Generator) -> Floats:
    """SBX: x' = ((1 + β)·x¹ + (1 − β)·x²) / 2, where β^(η + 1) is 2u or 1 / (2·(1 − u))."""
    twice_u = 2 * rng.random(parents.mothers.shape)
    beta = np.where(twice_u <= 1, twice_u, 1 / (2 - twice_u)) ** (1 / (SBX_INDEX + 1))
    return parents.mothers + (beta - 1) * (parents.step / 2) * (parents.mothers - parents.fathers)


def blend(parents: Parents, rng: Generator) -> Floats:
    """BLX-α: uniform between the parents, and for α times their distance beyond each."""
    alpha = BLX_ALPHA * parents.step
    along = rng.random(parents.mothers.shape) * (1 + 2 * alpha) - alpha
    return parents.mothers + along * (parents.fathers - parents.mothers)


SUBSTRATES: dict[str, Callable[[Parents, Generator], Floats]] = {
    "2Px": two_point,
    "MPx": multi_point,
    "DE": differential,
    "HS": harmony,
    "SBX": simulated_binary,
    "BLX": blend,
}
