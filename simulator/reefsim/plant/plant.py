"""What happens when setpoints meet the load, the weather and the equipment in service."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.contract.dispatch import Cost, GridState, Setpoints, Violation
from reefdispatch.grid.topology import Topology, after_outage, energise
from reefdispatch.problem.costs import CompensationCost, FuelCost
from reefdispatch.scenario.model import Scenario
from reefsim.plant.limits import Limits, limits_in_force, loading, violations
from reefsim.plant.network import Network, Operation, Solution
from reefsim.weather import Actual


@dataclass(frozen=True, eq=False)
class PlantState:
    """`solution` and `cost` are None, and `grid` is empty, if the power flow has no solution."""

    operation: Operation
    solution: Solution | None
    cost: Cost | None
    grid: GridState
    violations: list[Violation]


class Plant:
    """Keeps nothing from one run to the next, so one plant can serve many histories."""

    def __init__(self, scenario: Scenario, *, compiled: bool = False) -> None:
        """`compiled` takes seconds at the first run, and makes each later one a fifth faster."""
        self._scenario = scenario
        self._grid = grid = scenario.grid
        self._network = Network(scenario, compiled)
        self._renewable = [renewable.unit for renewable in scenario.renewables]
        self._intact = energise(grid, (), self._renewable)
        self._taps = {tap.id: tap for tap in scenario.taps}
        self._compensation = CompensationCost(scenario.controllable_loads)
        self._controllable = [load.load for load in scenario.controllable_loads]
        self._max_share = np.array([load.max_share for load in scenario.controllable_loads])

    def run(
        self,
        setpoints: Setpoints,
        actual: Actual,
        *,
        positions: Mapping[str, int] | None = None,
        out_of_service: Collection[str] = (),
        last_output_mw: Mapping[str, float] | None = None,
        emergency: bool = False,
    ) -> PlantState:
        """As in operation.

        Taps and shunts with no setpoint stand at `positions`, or else as in the grid file.
        `emergency` judges by the limits that hold after an outage.
        """
        topology = self._following(setpoints, out_of_service)
        available_mw = self._available_mw(actual.available_mw)
        limits = limits_in_force(
            self._scenario, topology, available_mw, last_output_mw or {}, emergency
        )
        operation = self._operation(setpoints, actual, topology, positions or {})
        return self._solve(operation, setpoints, actual, limits, enforce_q_limits=True, outage=None)

    def confirm(
        self,
        setpoints: Setpoints,
        *,
        load_scale: float | None = None,
        out_of_service: Collection[str] = (),
        outage: str | None = None,
        enforce_q_limits: bool = False,
    ) -> PlantState:
        """As the dispatch was planned: renewables can give their rating, and ramps do not count.

        `load_scale` defaults to the scenario's. With `outage`, this is the state just after it.
        """
        scale = self._scenario.settings.load_scale if load_scale is None else load_scale
        ratings_mw = {unit.id: unit.rating_mw for unit in self._scenario.renewables}
        loads = self._grid.loads
        actual = Actual(scale * loads.p_mw, scale * loads.q_mvar, ratings_mw, readings={})
        topology = self._following(setpoints, out_of_service)
        if outage is not None:
            topology = after_outage(self._grid, topology, outage, self._renewable)
        available_mw = self._available_mw(ratings_mw)
        limits = limits_in_force(self._scenario, topology, available_mw, {}, outage is not None)
        operation = self._operation(setpoints, actual, topology, {})
        return self._solve(operation, setpoints, actual, limits, enforce_q_limits, outage)

    def topology(self, out_of_service: Collection[str]) -> Topology:
        if not out_of_service:
            return self._intact
        return energise(self._grid, out_of_service, self._renewable)

    def _following(self, setpoints: Setpoints, out_of_service: Collection[str]) -> Topology:
        """A unit runs only while it has a setpoint."""
        topology = self.topology(out_of_service)
        idle = {self._grid.units.ids[unit] for unit in np.flatnonzero(topology.unit_on)}
        idle -= {setpoint.id for setpoint in setpoints.generators}
        return self.topology(idle.union(out_of_service)) if idle else topology

    def _available_mw(self, by_id: Mapping[str, float]) -> Floats:
        available_mw = np.full(len(self._grid.units.ids), np.inf)
        available_mw[self._renewable] = [by_id[unit.id] for unit in self._scenario.renewables]
        return available_mw

    def _operation(
        self, setpoints: Setpoints, actual: Actual, topology: Topology, standing: Mapping[str, int]
    ) -> Operation:
        grid = self._grid
        ordered = {unit.id: (unit.p_mw, unit.q_mvar, unit.vm_pu) for unit in setpoints.generators}
        scheduled_mw, q_mvar, vm_pu = np.array(
            [ordered.get(name, (0.0, 0.0, 1.0)) for name in grid.units.ids]
        ).T
        delivered_mw = np.minimum(scheduled_mw, self._available_mw(actual.available_mw))
        positions: dict[str, float] = {**standing, **{s.id: s.step for s in setpoints.shunts}}
        for order in setpoints.taps:  # The ratio counts: a grid file's may lie between two steps.
            tap = self._taps[order.id]
            positions[tap.id] = (order.ratio - tap.ratio_at_zero) / tap.ratio_step
        shunts = zip(grid.shunts.ids, grid.shunts.step, strict=True)
        served = topology.load_on * self._served_share(setpoints, actual.load_p_mw)
        steps = np.array([positions.get(*shunt) for shunt in shunts], dtype=np.int64)
        return Operation(
            topology=topology,
            p_mw=self._cover_lost_units(delivered_mw, topology),
            q_mvar=q_mvar,
            vm_pu=vm_pu,
            load_p_mw=served * actual.load_p_mw,
            load_q_mvar=served * actual.load_q_mvar,
            shunt_step=steps * topology.shunt_on,
            taps=[(tap, positions[tap.id]) for tap in self._scenario.taps if tap.id in positions],
        )

    def _solve(
        self,
        operation: Operation,
        setpoints: Setpoints,
        actual: Actual,
        limits: Limits,
        enforce_q_limits: bool,
        outage: str | None,
    ) -> PlantState:
        solution = self._network.solve(operation, enforce_q_limits)
        if solution is None:
            collapse = Violation(
                outage=outage, kind="no_solution", element="grid", value=1, limit=0
            )
            dark = GridState(vm_pu={}, flow_mva={}, loading_percent={})
            return PlantState(operation, None, None, dark, [collapse])
        return PlantState(
            operation=operation,
            solution=solution,
            cost=self._cost(operation, solution, setpoints, actual),
            grid=self._grid_state(solution, operation.topology, limits),
            violations=violations(self._grid, operation, solution, limits, outage),
        )

    def _served_share(self, setpoints: Setpoints, load_p_mw: Floats) -> Floats:
        """A load sheds what it is asked to, up to its share of what it really draws."""
        asked = {load.id: load.curtail_mw for load in setpoints.loads}
        asked_mw = np.array([asked.get(load.id, 0.0) for load in self._scenario.controllable_loads])
        drawn_mw = load_p_mw[self._controllable]
        shed = np.divide(asked_mw, drawn_mw, out=np.zeros_like(asked_mw), where=drawn_mw > 0)
        served = np.ones_like(load_p_mw)
        served[self._controllable] -= np.clip(shed, 0.0, self._max_share)
        return served

    def _cover_lost_units(self, p_mw: Floats, topology: Topology) -> Floats:
        """What lost units gave is shared by the others of their island, by headroom.

        The reference takes what is left, and all of it beside a unit with no upper limit.
        """
        units = self._grid.units
        able = topology.unit_on & (units.p_max_mw > units.p_min_mw)
        able[self._renewable] = False
        headroom_mw = np.where(able, np.maximum(units.p_max_mw - p_mw, 0.0), 0.0)
        island = self._intact.island[units.bus]
        lost_mw = p_mw * (self._intact.unit_on & ~topology.unit_on)
        covered_mw: Floats = p_mw * topology.unit_on
        for each in np.unique(island[lost_mw != 0]):
            here = island == each
            if 0 < (total_mw := headroom_mw[here].sum()) < np.inf:
                share = np.clip(lost_mw[here].sum() / total_mw, 0.0, 1.0)
                covered_mw[here] += share * headroom_mw[here]
        return covered_mw

    def _cost(
        self, operation: Operation, solution: Solution, setpoints: Setpoints, actual: Actual
    ) -> Cost:
        unit_on = operation.topology.unit_on
        fuel = float(FuelCost(self._grid.units, np.flatnonzero(unit_on).tolist())(solution.p_mw))
        scheduled_mw = {unit.id: unit.p_mw for unit in setpoints.generators}
        uncertainty = 0.0
        for unit in self._scenario.renewables:
            if unit_on[unit.unit]:
                surplus_mw = actual.available_mw[unit.id] - scheduled_mw[unit.id]
                uncertainty += unit.surplus_cost_per_mwh * max(surplus_mw, 0.0)
                uncertainty += unit.shortfall_cost_per_mwh * max(-surplus_mw, 0.0)
        is_served = operation.topology.load_on & ~operation.topology.load_cut_off
        curtailed_mw = (actual.load_p_mw - operation.load_p_mw) * is_served
        compensation = float(self._compensation(curtailed_mw[self._controllable]))
        return Cost(
            total=fuel + uncertainty + compensation,
            fuel=fuel,
            uncertainty=uncertainty,
            load_compensation=compensation,
        )

    def _grid_state(self, solution: Solution, topology: Topology, limits: Limits) -> GridState:
        grid = self._grid
        flow_mva, rating_mva = loading(grid, solution, limits.rating_mva)
        rated = topology.branch_on & np.isfinite(rating_mva)
        return GridState(
            vm_pu=_largest_by_id(grid.buses.ids, solution.vm_pu, np.isfinite(solution.vm_pu)),
            flow_mva=_largest_by_id(grid.branches.ids, flow_mva, topology.branch_on),
            loading_percent=_largest_by_id(grid.branches.ids, 100 * flow_mva / rating_mva, rated),
        )


def _largest_by_id(ids: tuple[str, ...], values: Floats, among: Bools) -> dict[str, float]:
    """The windings of a three-winding transformer share one id."""
    largest: dict[str, float] = {}
    for name, value, counts in zip(ids, values.tolist(), among.tolist(), strict=True):
        if counts:
            largest[name] = max(value, largest.get(name, value))
    return largest
