"""The sparsity of the admittance matrix and of the Jacobian's LU, laid out once for a grid."""

import heapq
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from reefdispatch.arrays import Ints

Indices = NDArray[np.uint32]  # Unsigned, which spares Numba its check for negative indices.


class Pattern(NamedTuple):
    """Index lists over 2×2 blocks.

    Block `i` is bus i's diagonal. Eliminating a bus has one *link* to each neighbour that is left:
    with n buses, link `e` owns the blocks `n + 2e` (below the diagonal) and `n + 2e + 1` (above).
    """

    # The admittance matrix by rows, each with its diagonal entry first.
    row_start: Indices
    column: Indices
    block: Indices
    from_bus: Indices
    to_bus: Indices
    branch_entries: Indices  # Shape (branches, 4): from-from, from-to, to-from, to-to.
    # The elimination.
    order: Indices
    link_start: Indices
    link_bus: Indices
    update_block: Indices  # For each pivot, and each pair of its links, the block to update.
    fill_block: Indices  # Blocks with no entry in the admittance matrix.


def analyse(bus_count: int, from_bus: Ints, to_bus: Ints) -> Pattern:
    ends = list(zip(from_bus.tolist(), to_bus.tolist(), strict=True))
    neighbours: list[set[int]] = [set() for _ in range(bus_count)]
    for i, j in ends:
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)
    entries = [(i, j) for i in range(bus_count) for j in (i, *sorted(neighbours[i]))]
    entry = {pair: index for index, pair in enumerate(entries)}

    elimination = _minimum_degree(neighbours)
    block = {(i, i): i for i in range(bus_count)}
    for pivot, links in elimination:
        for i in links:
            block[i, pivot] = len(block)
            block[pivot, i] = len(block)

    return Pattern(
        row_start=_indices(accumulate((len(row) + 1 for row in neighbours), initial=0)),
        column=_indices(j for _, j in entries),
        block=_indices(block[pair] for pair in entries),
        from_bus=_indices(from_bus),
        to_bus=_indices(to_bus),
        branch_entries=_indices(entry[i, j] for end in ends for i in end for j in end).reshape(
            -1, 4
        ),
        order=_indices(pivot for pivot, _ in elimination),
        link_start=_indices(accumulate((len(links) for _, links in elimination), initial=0)),
        link_bus=_indices(i for _, links in elimination for i in links),
        update_block=_indices(
            block[i, j] for _, links in elimination for j in links for i in links
        ),
        fill_block=_indices(index for pair, index in block.items() if pair not in entry),
    )


def _minimum_degree(graph: list[set[int]]) -> list[tuple[int, list[int]]]:
    """Each bus in order of elimination, with the neighbours that it has by then."""
    left = {bus: set(neighbours) for bus, neighbours in enumerate(graph)}
    queue = sorted((len(neighbours), bus) for bus, neighbours in left.items())
    elimination = []
    while queue:
        degree, pivot = heapq.heappop(queue)
        if pivot not in left or degree != len(left[pivot]):
            continue
        links = left.pop(pivot)
        elimination.append((pivot, sorted(links)))
        for bus in links:
            left[bus] |= links
            left[bus] -= {bus, pivot}
            heapq.heappush(queue, (len(left[bus]), bus))
    return elimination


def _indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.uint32)
