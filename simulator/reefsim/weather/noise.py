"""Random series that can be read at any interval, in any order, with the same result."""

import zlib

import numpy as np

from reefdispatch.arrays import Floats

_ANCHOR_SPACING = 2**20  # Intervals this far apart are independent.
_CACHE_SIZE = 1024


def white_noise(seed: int, name: str, interval: int, count: int) -> Floats:
    key = [seed % 2**64, zlib.crc32(name.encode()), interval % 2**32]
    return np.random.default_rng(key).standard_normal(count)


class CorrelatedNoise:
    """A standard normal series, whose correlation `k` intervals apart is `correlation^k`.

    Stepping forward would tie each value to where the run began. Instead, each value is drawn
    given two that lie equally far before and after it, and so on up to independent anchors.
    """

    def __init__(self, seed: int, name: str, correlation: float) -> None:
        self._seed = seed
        self._name = name
        self._correlation = correlation
        self._cache: dict[int, float] = {}

    def at(self, interval: int) -> float:
        if interval in self._cache:
            return self._cache[interval]
        value = float(white_noise(self._seed, self._name, interval, 1)[0])
        if interval % _ANCHOR_SPACING:
            reach = interval & -interval
            r = self._correlation**reach
            # z | a, b  ~  N(r·(a + b) / (1 + r²), (1 − r²) / (1 + r²))
            ends = self.at(interval - reach) + self.at(interval + reach)
            value = r * ends / (1 + r * r) + value * ((1 - r * r) / (1 + r * r)) ** 0.5
        if len(self._cache) >= _CACHE_SIZE:
            self._cache.clear()
        self._cache[interval] = value
        return value
