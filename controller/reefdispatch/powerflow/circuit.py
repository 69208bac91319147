"""A grid in one topology, ready for the kernel."""

import threading
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import spsolve

from reefdispatch.arrays import Bools, Floats
from reefdispatch.grid.model import Grid
from reefdispatch.grid.topology import Topology
from reefdispatch.powerflow import layout
from reefdispatch.powerflow.kernel import solve_rows
from reefdispatch.powerflow.layout import Inputs, Limits, Network, Workspace
from reefdispatch.powerflow.pattern import Indices, Pattern, analyse

TOLERANCE_PU = 1e-8


@lru_cache(maxsize=4)
def _pattern(grid: Grid) -> Pattern:
    return analyse(len(grid.buses.ids), grid.branches.from_bus, grid.branches.to_bus)


@lru_cache(maxsize=8)
def _workspace(grid: Grid, setting_count: int, _thread: int) -> Workspace:
    return layout.allocate(_pattern(grid), setting_count)


class Circuit:
    def __init__(self, grid: Grid, topology: Topology) -> None:
        self.grid = grid
        self.topology = topology
        self.pattern = _pattern(grid)
        branches, units = grid.branches, grid.units
        self.is_reference_bus = self._buses_of(topology.is_reference)
        self.is_held_bus = self._buses_of(topology.unit_on & units.holds_voltage)

        impedance = np.where(topology.branch_on, branches.r_pu + 1j * branches.x_pu, np.inf)
        share = topology.branch_on * topology.circuit_share
        series, shift = share / impedance, np.radians(branches.shift_deg)
        shunts = [branches.g_from_pu, branches.b_from_pu, branches.g_to_pu, branches.b_to_pu]
        columns = [series.real, series.imag, *(share * shunt for shunt in shunts)]
        self.network = Network(
            branch=np.column_stack([*columns, np.cos(shift), np.sin(shift)]),
            rated_by_current=branches.rated_by_current.astype(float),
            angle_is_free=(topology.bus_on & ~self.is_reference_bus).astype(float),
            vm_is_free=(topology.bus_on & ~self.is_held_bus).astype(float),
        )
        # No mismatch can fall below the rounding error of the largest admittance.
        self._rounding_pu = 1e-14 * float(np.abs(series).max(initial=0.0))

    def solve(
        self,
        inputs: Inputs,
        limits: Limits,
        settings: Floats,
        wanted: Indices,
        start: Floats | None = None,
        *,
        warm: bool = False,
        tolerance_pu: float = TOLERANCE_PU,
    ) -> Floats:
        """A row of results for each row of settings, with the `wanted` measurements last.

        `start` has each bus's angle and magnitude. With `warm`, the first eight rows' mean solution
        is the start for the rest, and each eight take their first step on the last eight's factors.
        """
        results = np.empty((len(settings), layout.WANTED + len(wanted)))
        solve_rows(
            self.pattern,
            self.network,
            inputs,
            limits,
            np.ascontiguousarray(settings),
            self.flat_start if start is None else start,
            warm,
            max(tolerance_pu, self._rounding_pu),
            wanted,
            _workspace(self.grid, settings.shape[1], threading.get_ident()),
            results,
        )
        return results

    @cached_property
    def flat_start(self) -> Floats:
        """Magnitudes of 1, and the angles that the references and phase shifts give at no load."""
        grid, on = self.grid, self.topology.branch_on
        angle = np.where(self.is_reference_bus, np.radians(grid.buses.va_deg), 0.0)
        if angle.any() or grid.branches.shift_deg[on].any():
            self._follow_shifts(angle)
            self._share_out_loop_shifts(angle)
        return np.column_stack([angle, np.ones_like(angle)])

    def _follow_shifts(self, angle: Floats) -> None:
        """Along a spanning tree, since shifts of 330° and −30° may stand in parallel."""
        branches, on, size = self.grid.branches, self.topology.branch_on, len(angle)
        ends = branches.from_bus[on], branches.to_bus[on]
        drop = {}
        for i, j, shift in zip(*ends, np.radians(branches.shift_deg[on]), strict=True):
            drop[i, j], drop[j, i] = shift, -shift
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(size, size)).tocsr()
        for root in np.flatnonzero(self.is_reference_bus):
            order, parent = breadth_first_order(graph, root, directed=False)
            for bus in order[~self.is_reference_bus[order]]:
                angle[bus] = angle[parent[bus]] - drop[parent[bus], bus]

    def _share_out_loop_shifts(self, angle: Floats) -> None:
        """A DC power flow of what the tree left over, which would else sit on single branches."""
        branches, free = self.grid.branches, self.network.angle_is_free > 0
        across = angle[branches.from_bus] - angle[branches.to_bus] - np.radians(branches.shift_deg)
        left_over = np.angle(np.exp(1j * across))
        count = len(left_over)
        ends = np.tile(np.arange(count), 2), np.concatenate([branches.from_bus, branches.to_bus])
        signs = coo_array((np.repeat([1.0, -1.0], count), ends), shape=(count, len(angle)))
        incidence = signs.tocsc()[:, free]
        weighted = incidence.T @ diags_array(np.hypot(*self.network.branch[:, :2].T))
        if free.any():
            angle[free] -= spsolve((weighted @ incidence).tocsc(), weighted @ left_over)

    def _buses_of(self, units: Bools) -> Bools:
        return np.bincount(self.grid.units.bus[units], minlength=len(self.grid.buses.ids)) > 0
