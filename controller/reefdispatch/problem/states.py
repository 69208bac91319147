"""The intact grid and the grid after each outage, and how the settings enter them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.powerflow.circuit import TOLERANCE_PU, Circuit
from reefdispatch.powerflow.layout import (
    CONVERGED,
    RATIO,
    SHUNT_B,
    SHUNT_G,
    VM,
    WANTED,
    Inputs,
    Limits,
    P,
    Q,
)
from reefdispatch.powerflow.pattern import Indices
from reefdispatch.problem.controls import Columns, Controls
from reefdispatch.problem.limits import magnification
from reefdispatch.scenario.model import Scenario

Terms = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Slots, columns and weights, as `Inputs` has them."""


@dataclass(frozen=True, eq=False)
class Sharing:
    """Units make up for lost generation in proportion to their headroom."""

    lost: Ints
    takers: Ints
    p_max_mw: Floats  # Of the takers.

    def apply(self, settings: Floats) -> Floats:
        """The settings must hold each reference unit's output in the intact grid."""
        headroom = np.maximum(self.p_max_mw - settings[:, self.takers], 0.0)
        lost_mw = settings[:, self.lost].sum(axis=1)
        share = np.clip(lost_mw / np.maximum(headroom.sum(axis=1), 1e-9), 0.0, 1.0)
        shared = settings.copy()
        shared[:, self.takers] += share[:, None] * headroom
        return shared


@dataclass(frozen=True, eq=False)
class State:
    outage: str | None
    circuit: Circuit
    inputs: Inputs
    limits: Limits
    sharing: Sharing | None = None

    def solve(
        self,
        settings: Floats,
        wanted: Indices,
        start: Floats | None,
        tolerance_pu: float = TOLERANCE_PU,
    ) -> Floats:
        """The kernel's results for each row of settings."""
        shared = settings if self.sharing is None else self.sharing.apply(settings)
        tolerance_pu /= self._magnification
        return self.circuit.solve(
            self.inputs, self.limits, shared, wanted, start, warm=True, tolerance_pu=tolerance_pu
        )

    def releasing(self) -> "State":
        """The same, where a unit at a reactive limit gives up its voltage, as in a real plant."""
        return replace(self, limits=self.limits._replace(release_voltage=True))

    def measure(self, settings: Floats, start: Floats | None) -> Floats | None:
        """Every measurement for one row, to full accuracy. None if there is no solution."""
        everything = np.arange(len(self.limits.lower), dtype=np.uint32)
        result = self.solve(settings[None], everything, start, TOLERANCE_PU / 100)[0]
        return result[WANTED:] if result[CONVERGED] else None

    @cached_property
    def _magnification(self) -> float:
        """The mismatch has to stay well below the tolerance of the smallest limit."""
        return float(magnification(self.limits).max())


def sharing_between(
    scenario: Scenario, was_on: Bools, bus_island: Ints, is_on: Bools
) -> Sharing | None:
    """Among the units. None where no output is lost, or where the reference takes it all."""
    units, island = scenario.grid.units, bus_island[scenario.grid.units.bus]
    lost = np.flatnonzero(was_on & ~is_on & (units.p_max_mw > 0))
    able = is_on & np.isin(island, island[lost])
    able &= units.p_max_mw > units.p_min_mw
    able[[renewable.unit for renewable in scenario.renewables]] = False
    if not able.any() or np.isinf(units.p_max_mw[able]).any():
        return None
    return Sharing(lost, np.flatnonzero(able), units.p_max_mw[able])


def state_inputs(
    scenario: Scenario, circuit: Circuit, controls: Controls, load_mva: Floats
) -> Inputs:
    """`load_mva` has each load's MW and MVAr as its two rows."""
    grid, columns = scenario.grid, controls.columns
    n, base = len(grid.buses.ids), grid.base_mva
    fixed_steps = grid.shunts.step * circuit.topology.shunt_on
    fixed_steps[list(scenario.switched_shunts)] = 0
    ratio = grid.branches.ratio.copy()
    tapped = np.array([tap.branch for tap in scenario.taps], dtype=np.int64)
    ratio[tapped] = [tap.ratio_at_zero for tap in scenario.taps]

    by_bus = np.empty((RATIO, n))
    by_bus[P] = -np.bincount(grid.loads.bus, load_mva[0], n) / base
    by_bus[Q] = -np.bincount(grid.loads.bus, load_mva[1], n) / base
    by_bus[VM] = ~circuit.is_held_bus
    by_bus[SHUNT_G] = np.bincount(grid.shunts.bus, fixed_steps * grid.shunts.g_mw, n) / base
    by_bus[SHUNT_B] = np.bincount(grid.shunts.bus, fixed_steps * grid.shunts.b_mvar, n) / base

    no_terms = np.empty(0, dtype=np.uint32)
    inputs = Inputs(
        parameters=np.concatenate([by_bus.ravel(), ratio]),
        slot=no_terms,
        column=no_terms,
        weight=np.empty(0),
        varying_branch=tapped.astype(np.uint32),
        fixed_branch=np.delete(np.arange(len(ratio), dtype=np.uint32), tapped),
    )
    return with_terms(
        inputs,
        *_unit_terms(circuit, columns),
        (RATIO * n + tapped, columns.tap, [tap.ratio_step for tap in scenario.taps]),
        *_shunt_terms(scenario, circuit, columns),
        *_curtailment_terms(scenario, columns, load_mva),
    )


def with_terms(inputs: Inputs, *terms: Terms) -> Inputs:
    old = inputs.slot, inputs.column, inputs.weight
    parts = zip(old, *(np.broadcast_arrays(*group) for group in terms), strict=True)
    slot, column, weight = (np.concatenate(part) for part in parts)
    return inputs._replace(
        slot=slot.astype(np.uint32), column=column.astype(np.uint32), weight=weight
    )


def _unit_terms(circuit: Circuit, columns: Columns) -> list[Terms]:
    grid, topology = circuit.grid, circuit.topology
    n, bus = len(grid.buses.ids), grid.units.bus
    sets_p = topology.unit_on & ~topology.is_reference
    sets_q = topology.unit_on & ~grid.units.holds_voltage
    holding = np.flatnonzero(topology.unit_on & grid.units.holds_voltage)
    sets_vm = holding[np.unique(bus[holding], return_index=True)[1]]
    return [
        (P * n + bus[sets_p], columns.p[sets_p], 1 / grid.base_mva),
        (Q * n + bus[sets_q], columns.q[sets_q], 1 / grid.base_mva),
        (VM * n + bus[sets_vm], columns.vm[sets_vm], 1.0),
    ]


def _shunt_terms(scenario: Scenario, circuit: Circuit, columns: Columns) -> list[Terms]:
    grid, switched = scenario.grid, list(scenario.switched_shunts)
    n, bus = len(grid.buses.ids), grid.shunts.bus[switched]
    per_mva = circuit.topology.shunt_on[switched] / grid.base_mva
    return [
        (SHUNT_G * n + bus, columns.shunt, grid.shunts.g_mw[switched] * per_mva),
        (SHUNT_B * n + bus, columns.shunt, grid.shunts.b_mvar[switched] * per_mva),
    ]


def _curtailment_terms(scenario: Scenario, columns: Columns, load_mva: Floats) -> list[Terms]:
    grid, loads = scenario.grid, [load.load for load in scenario.controllable_loads]
    n, bus = len(grid.buses.ids), grid.loads.bus[loads]
    p_mw, q_mvar = load_mva[:, loads]
    mvar_per_mw = np.divide(q_mvar, p_mw, out=np.zeros(len(loads)), where=p_mw > 0)
    return [
        (P * n + bus, columns.curtail, 1 / grid.base_mva),
        (Q * n + bus, columns.curtail, mvar_per_mw / grid.base_mva),
    ]
