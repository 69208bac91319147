"""Transformers in parallel keep nearly the same ratio, or current circulates between them.

A tap changer's *level* is its transformer's ratio, in a direction that its bank shares. All levels
of a bank lie within one window. The window may stand anywhere, so the bank moves as a whole.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.model import Grid, TapChanger

_SLACK = 1e-3  # Of a step. It absorbs rounding, and leaves IPOPT an interior.


@dataclass(frozen=True, eq=False)
class Bank:
    """Levels are `offset + slope·position`, in steps of the coarsest tap changer."""

    columns: Ints
    offset: Floats
    slope: Floats
    width: float

    def rows(self, settings: Floats) -> Iterator[tuple[Floats, float]]:
        """The rule as `row·move ≤ room`, for a move from these settings."""
        level = self._levels(settings[self.columns])
        for i, j in permutations(range(len(level)), 2):
            row = np.zeros(len(settings))
            row[self.columns[[i, j]]] = self.slope[i], -self.slope[j]
            yield row, self.width + _SLACK - (level[i] - level[j])

    def within(self, lower: Floats, upper: Floats) -> "Bank":
        """Where these bounds keep it further apart, with the narrowest window that they allow."""
        floor, ceiling = self._extremes(lower[self.columns], upper[self.columns])
        return replace(self, width=max(self.width, (floor - ceiling).item()))

    def nearest_bounds(self, lower: Floats, upper: Floats) -> Floats:
        """The bank's columns of these bounds, less what lies outside every window they allow."""
        allowed, width = (lower[self.columns], upper[self.columns]), self.within(lower, upper).width
        floor, ceiling = self._extremes(*allowed)
        return self._positions(floor - width, ceiling + width).clip(*allowed)

    def closed_up(self, wanted: Floats, lower: Floats, upper: Floats) -> Floats:
        """The bank's columns of the `wanted` bounds, which are two settings or two populations.

        Those that leave no way to keep the rule move to a window midway, within the outer bounds.
        """
        ends, allowed = wanted[..., self.columns], (lower[self.columns], upper[self.columns])
        floor, ceiling = self._extremes(*ends)
        highest_floor, lowest_ceiling = self._extremes(*allowed)
        start = np.round((floor + ceiling - self.width) / 2)
        start = start.clip(highest_floor - self.width, lowest_ceiling)
        window = self._positions(start, start + self.width).clip(*allowed)
        return np.where(floor - ceiling > self.width + _SLACK, ends.clip(*window), ends)

    def _positions(self, low: Floats, high: Floats) -> Floats:
        """Each tap changer's first and last position between those levels."""
        edges = (np.array([low, high]) - self.offset) / self.slope
        first, last = edges.min(axis=0) - _SLACK / 4, edges.max(axis=0) + _SLACK / 4
        return np.array([np.ceil(first), np.floor(last)])

    def _levels(self, positions: Floats) -> Floats:
        return self.offset + self.slope * positions

    def _extremes(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The level that some tap changer cannot get below, and that which one cannot exceed."""
        ends = self._levels(lower), self._levels(upper)
        floor, ceiling = np.minimum(*ends), np.maximum(*ends)
        return floor.max(axis=-1, keepdims=True), ceiling.min(axis=-1, keepdims=True)


def banks_of(
    grid: Grid, taps: Sequence[TapChanger], columns: Ints, branch_on: Bools, steps: int
) -> tuple[Bank, ...]:
    """The energised tap changers that join the same buses, each bank at most `steps` apart."""
    if len(taps) < 2:
        return ()
    branches, real = grid.branches, ~grid.buses.auxiliary
    ends = np.column_stack([branches.from_bus, branches.to_bus])
    ids = np.array(branches.ids)
    members = defaultdict(list)
    for index, tap in enumerate(taps):
        # The windings of a three-winding transformer share its id, and meet at an auxiliary bus.
        all_ends, own = ends[(ids == ids[tap.branch]) & branch_on].ravel(), ends[tap.branch]
        terminals = frozenset(all_ends[real[all_ends]])
        if branch_on[tap.branch] and len(terminals) > 1:
            members[terminals, frozenset(own[real[own]])].append(index)
    return tuple(
        _bank(grid, [taps[index] for index in group], columns[group], steps)
        for group in members.values()
        if len(group) > 1
    )


def _bank(grid: Grid, taps: Sequence[TapChanger], columns: Ints, steps: int) -> Bank:
    branches, rows = grid.branches, [tap.branch for tap in taps]
    at_zero, step = np.array([(tap.ratio_at_zero, tap.ratio_step) for tap in taps]).T
    starts, ends = branches.from_bus[rows], branches.to_bus[rows]
    is_turned = (starts != starts[0]) & (ends != ends[0])
    # One that is the other way round has the ratio 1/τ, taken on its tangent at mid-range.
    middle = at_zero + step * [(tap.min_position + tap.max_position) / 2 for tap in taps]
    offset = np.where(is_turned, (2 * middle - at_zero) / middle**2, at_zero)
    slope = np.where(is_turned, -step / middle**2, step)

    coarsest = np.abs(slope).argmax()
    offset, slope = (offset - offset[coarsest]) / abs(slope[coarsest]), slope / abs(slope[coarsest])
    # Only tap changers whose steps coincide can always meet.
    coincide = np.allclose([np.abs(slope) - 1, offset - offset.round()], 0.0, atol=_SLACK / 1000)
    return Bank(columns, offset, slope, max(steps, 0 if coincide else 1))
