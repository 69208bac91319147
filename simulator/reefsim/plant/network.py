"""One power flow by pandapower: injections in, voltages and flows out."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandapower as pp

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.base import natural_base_mva
from reefdispatch.grid.topology import Topology
from reefdispatch.scenario.model import Scenario
from reefsim.plant.wiring import TapPositions, Wiring, wire

TOLERANCE_PU = 1e-9  # Of the natural base.
MAX_ITERATIONS = 25


@dataclass(frozen=True, eq=False)
class Operation:
    """What each unit, load, shunt and tap changer is doing, in the grid's order."""

    topology: Topology
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    load_p_mw: Floats
    load_q_mvar: Floats
    shunt_step: Ints
    taps: TapPositions  # A tap changer that is left out stands as in the grid file.


@dataclass(frozen=True, eq=False)
class Solution:
    """Voltages are NaN at buses that are dark or auxiliary."""

    vm_pu: Floats
    va_deg: Floats
    flow_mva: Floats  # Shape (branches, 2): at the from end, and at the to end.
    p_mw: Floats  # Of each unit.
    q_mvar: Floats


class Network:
    """The scenario's wiring, with its units, loads and shunts attached.

    The units that hold one bus's voltage are one machine to pandapower, so that they reach their
    reactive limits together. It is an external grid while one of them is the reference.
    """

    def __init__(self, scenario: Scenario, compiled: bool) -> None:
        self._compiled = compiled
        self._grid = grid = scenario.grid
        self._wiring: Wiring = wire(scenario)
        net, bus = self._wiring.net, self._wiring.bus
        # pandapower compares its `tolerance_mva` with a mismatch in per unit of the net's base.
        self._tolerance = TOLERANCE_PU * natural_base_mva(grid) / net.sn_mva
        self._held, self._machine = np.unique(grid.units.bus, return_inverse=True)
        pp.create_gens(net, bus[self._held], p_mw=0.0)
        pp.create_sgens(net, bus[self._held], p_mw=0.0)
        pp.create_loads(net, bus[grid.loads.bus], p_mw=0.0)
        self._external: set[int] = set()
        self._shunts = slice(len(net.shunt), None)
        shunts = grid.shunts
        vn_kv = net.bus["vn_kv"].loc[bus[shunts.bus]].to_numpy()  # Its own default misaligns.
        pp.create_shunts(net, bus[shunts.bus], -shunts.b_mvar, shunts.g_mw, vn_kv)

    def solve(self, operation: Operation, enforce_q_limits: bool) -> Solution | None:
        """None if the power flow has no solution."""
        if not operation.topology.is_reference.any():
            return None
        net = self._wiring.net
        self._wiring.switch(operation.topology)
        self._wiring.set_taps(operation.taps)
        net.load["p_mw"], net.load["q_mvar"] = operation.load_p_mw, operation.load_q_mvar
        net.shunt["step"] = np.r_[np.ones(self._shunts.start), operation.shunt_step]
        self._set_machines(operation)
        if not any(self._converges(start, enforce_q_limits) for start in ("dc", "flat")):
            return None
        vm_pu, va_deg = self._wiring.voltages()
        return Solution(vm_pu, va_deg, self._wiring.flows_mva(), *self._unit_outputs(operation))

    def _total(self, values: Floats, among: Bools) -> Floats:
        """For each machine, the sum over some of its units."""
        return np.bincount(self._machine[among], values[among], len(self._held)).astype(float)

    def _set_machines(self, operation: Operation) -> None:
        net, units, topology = self._wiring.net, self._grid.units, operation.topology
        holding = topology.unit_on & units.holds_voltage
        following = topology.unit_on & ~units.holds_voltage
        vm_pu = np.ones(len(self._held))
        vm_pu[self._machine[holding]] = operation.vm_pu[holding]
        references = self._machine[topology.is_reference]
        regulating = np.zeros(len(self._held), dtype=bool)
        regulating[self._machine[holding]] = True
        regulating[references] = False

        for machine in set(references.tolist()) - self._external:
            node = self._held[machine]
            angle_deg = self._grid.buses.va_deg[node]
            pp.create_ext_grid(net, self._wiring.bus[node], va_degree=angle_deg, index=machine)
            self._external.add(machine)
        net.ext_grid["vm_pu"] = vm_pu[net.ext_grid.index]
        net.ext_grid["in_service"] = np.isin(net.ext_grid.index, references)

        net.gen["in_service"] = regulating
        net.gen["vm_pu"] = vm_pu
        net.gen["p_mw"] = self._total(operation.p_mw, holding)
        for column, limit in (("min_q_mvar", units.q_min_mvar), ("max_q_mvar", units.q_max_mvar)):
            total = self._total(limit, holding)
            net.gen[column] = np.where(np.isfinite(total), total, np.nan)
        net.sgen["p_mw"] = self._total(operation.p_mw, following)
        net.sgen["q_mvar"] = self._total(operation.q_mvar, following)

    def _converges(self, angle_start: str, enforce_q_limits: bool) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):  # A diverging run overflows.
                pp.runpp(
                    self._wiring.net,
                    init_vm_pu="flat",
                    init_va_degree=angle_start,
                    enforce_q_lims=enforce_q_limits,
                    tolerance_mva=self._tolerance,
                    max_iteration=MAX_ITERATIONS,
                    voltage_depend_loads=False,
                    lightsim2grid=False,
                    numba=self._compiled,
                )
        except (pp.LoadflowNotConverged, FloatingPointError):
            return False
        return True

    def _unit_outputs(self, operation: Operation) -> tuple[Floats, Floats]:
        net, units, topology = self._wiring.net, self._grid.units, operation.topology
        holding = topology.unit_on & units.holds_voltage
        external = net.ext_grid["in_service"].to_numpy()
        references = net.ext_grid.index.to_numpy()[external]
        machine_p_mw = np.zeros(len(self._held))
        machine_p_mw[references] = net.res_ext_grid["p_mw"].to_numpy()[external]
        machine_q_mvar = net.res_gen["q_mvar"].to_numpy().copy()
        machine_q_mvar[references] = net.res_ext_grid["q_mvar"].to_numpy()[external]

        others_mw = self._total(operation.p_mw, holding & ~topology.is_reference)
        balance_mw = (machine_p_mw - others_mw)[self._machine]
        p_mw = np.where(topology.is_reference, balance_mw, operation.p_mw)
        q_mvar = np.where(holding, self._share(machine_q_mvar, holding), operation.q_mvar)
        return p_mw * topology.unit_on, q_mvar * topology.unit_on

    def _share(self, machine_q_mvar: Floats, holding: Bools) -> Floats:
        """Each unit stands at the same fraction of its range. Unlimited units take all they can."""
        units = self._grid.units
        range_mvar = units.q_max_mvar - units.q_min_mvar
        unlimited = np.isinf(range_mvar)
        beside_unlimited = self._total(unlimited * 1.0, holding)[self._machine] > 0
        nearest_zero = np.clip(0.0, units.q_min_mvar, units.q_max_mvar)
        base_mvar = np.where(beside_unlimited, nearest_zero, units.q_min_mvar)
        weight = np.where(beside_unlimited, unlimited, np.maximum(range_mvar, 1e-12))
        base_mvar, weight = np.where(holding, base_mvar, 0.0), np.where(holding, weight, 0.0)
        rest_mvar = (machine_q_mvar - self._total(base_mvar, holding))[self._machine]
        total_weight = np.where(holding, self._total(weight, holding)[self._machine], 1.0)
        shared: Floats = base_mvar + rest_mvar * weight / total_weight
        return shared
