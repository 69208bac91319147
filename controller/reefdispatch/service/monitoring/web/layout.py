"""Where to draw each bus, from the topology alone.

Buses are placed so that their distance on the page follows their distance through the network:
pivot MDS for a start, then stress majorisation. Each bus answers to its near neighbours and to a
bounded number of pivots, so the work grows about linearly with the grid. Points are complex.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, vstack
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree

from reefdispatch.arrays import Floats, Ints

Points = NDArray[np.complex128]

MAX_PIVOTS = 120
ROUNDS = 150
BUS_GAP = 0.65
ISLAND_GAP = 1.5
ASPECT = 1.6
MIN_SPAN = 3.5


def lay_out(size: int, from_bus: Ints, to_bus: Ints) -> Floats:
    """An (x, y) row for each bus, from (0, 0) on. A bus may be drawn 0.5 wide."""
    graph = _graph(size, from_bus, to_bus)
    count, label = connected_components(graph, directed=False)
    islands = sorted((np.flatnonzero(label == k) for k in range(count)), key=len, reverse=True)
    drawings = _packed([_draw(graph[buses][:, buses]) for buses in islands])
    points = np.zeros(size, dtype=complex)
    points[np.concatenate(islands)] = np.concatenate(drawings)
    points *= max(1, MIN_SPAN / max(np.abs(points).max(), 1))
    return np.column_stack([points.real, points.imag])


def _graph(size: int, from_bus: Ints, to_bus: Ints) -> csr_array:
    """Branch lengths. Those at a busy bus are longer, to make room around it."""
    pairs = np.column_stack([np.r_[from_bus, to_bus], np.r_[to_bus, from_bus]])
    one, other = np.unique(pairs[pairs[:, 0] != pairs[:, 1]], axis=0).T
    degree = np.bincount(one, minlength=size)
    length = np.sqrt((degree[one] + degree[other]) / 5)
    return coo_array((length, (one, other)), shape=(size, size)).tocsr()


def _draw(island: csr_array) -> Points:
    size = island.shape[0]
    if size < 3:
        return np.arange(size, dtype=complex)
    pivots, distance = _pivots(island)
    points = _relax(_first_guess(distance), *_terms(island, pivots, distance))
    points = _part(points * max(1, size / 100) ** 0.2)  # The core of a large grid is crowded.
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle(np.sum(points**2)))  # The long axis lies flat.
    return points - complex(points.real.min(), points.imag.min())


def _pivots(island: csr_array) -> tuple[Ints, Floats]:
    """Buses spread as far apart as can be, and a row of distances from each."""
    pivots, rows = [], []
    nearest = np.full(island.shape[0], np.inf)
    for _ in range(min(MAX_PIVOTS, len(nearest))):
        pivots.append(np.argmax(nearest))
        rows.append(dijkstra(island, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
    return np.array(pivots), np.array(rows)


def _first_guess(distance: Floats) -> Points:
    centred = distance**2 - np.mean(distance**2, axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    strength, axes = np.linalg.eigh(centred @ centred.T)
    x, y = axes[:, :-3:-1].T @ centred / np.maximum(strength[:-3:-1, None], 1e-9) ** 0.25
    points = x + 1j * y
    points *= distance.mean() / np.abs(points).mean() / np.sqrt(2)
    # Twin buses start on one spot, from which nothing would part them.
    nudge = np.exp(2j * np.pi * np.random.default_rng(0).random(len(points)))
    return np.asarray(points + 0.1 * nudge)


def _terms(island: csr_array, pivots: Ints, distance: Floats) -> tuple[Ints, Ints, Floats, Floats]:
    """For each pull: the bus, what it is measured from, the distance wanted, and the weight."""
    size = island.shape[0]
    near = _near_pairs(island)
    # A pivot stands for all the buses that are nearest to it, but only when seen from afar.
    region = np.bincount(distance.argmin(axis=0), minlength=len(pivots))
    stands_for = np.clip(distance**2 / 4, 1, region[:, None])
    bus = np.r_[near.row, np.tile(np.arange(size), len(pivots))]
    anchor = np.r_[near.col, np.repeat(pivots, size)]
    wanted = np.r_[near.data, distance.ravel()]
    count = np.r_[np.ones(near.nnz), stands_for.ravel()]
    apart = wanted > 0
    return bus[apart], anchor[apart], wanted[apart], count[apart] / wanted[apart] ** 2


def _near_pairs(island: csr_array, reach: float = 3.5, block: int = 256) -> coo_array:
    """Distances up to `reach`, found a block of buses at a time to keep the memory small."""
    size = island.shape[0]
    reach = max(reach, island.data.max())
    blocks = (
        dijkstra(island, indices=np.arange(first, min(first + block, size)), limit=reach)
        for first in range(0, size, block)
    )
    return vstack([coo_array(np.nan_to_num(rows, posinf=0)) for rows in blocks], format="coo")


def _relax(points: Points, bus: Ints, anchor: Ints, wanted: Floats, weight: Floats) -> Points:
    """Each bus moves to the weighted mean of where its pulls would have it."""
    share = weight / np.bincount(bus, weight)[bus]
    mean = csr_array((share, (bus, np.arange(len(bus)))))
    for _ in range(ROUNDS):
        base = points[anchor]
        offset = points[bus] - base
        target = mean @ (base + offset * (wanted / np.maximum(np.abs(offset), 1e-9)))
        points = points + 0.9 * (target - points)  # A full step can swing for ever.
    return points


def _part(points: Points) -> Points:
    """Pushes apart the buses that would hide each other."""
    for _ in range(ROUNDS):
        tree = KDTree(np.column_stack([points.real, points.imag]))
        one, other = tree.query_pairs(BUS_GAP, output_type="ndarray").T
        offset = points[one] - points[other]
        push = 0.3 * (BUS_GAP * np.exp(1j * np.angle(offset)) - offset)
        np.add.at(points, one, push)
        np.subtract.at(points, other, push)
    return points


def _packed(drawings: list[Points]) -> list[Points]:
    """The islands in rows, like words on a page."""
    widths = np.array([points.real.max() for points in drawings]) + ISLAND_GAP
    heights = np.array([points.imag.max() for points in drawings]) + ISLAND_GAP
    page_width = max(widths.max(), np.sqrt(ASPECT * widths @ heights))
    placed, left, top, bottom = [], 0.0, 0.0, 0.0
    for points, width, height in zip(drawings, widths, heights, strict=True):
        if left + width > page_width:
            left, top = 0.0, bottom
        placed.append(points + complex(left, top))
        left, bottom = left + width, max(bottom, top + height)
    return placed
