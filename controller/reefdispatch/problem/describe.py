"""An assessed candidate in the user's own ids and units."""

import math

import numpy as np

from reefdispatch.contract.dispatch import (
    BusVoltage,
    GeneratorSetpoint,
    GridState,
    LoadSetpoint,
    Setpoints,
    ShuntSetpoint,
    TapSetpoint,
)
from reefdispatch.grid.topology import ratings_mva
from reefdispatch.problem.assessment import Assessment


def setpoints_of(assessment: Assessment) -> Setpoints:
    """What devices can follow: a result beyond its range is sent as the nearest value within it."""
    problem, controls = assessment.problem, assessment.problem.controls
    within = assessment.settings.clip(controls.lower, controls.upper)
    settings = np.where(controls.is_result, within, assessment.settings)
    topology = problem.circuit.topology
    scenario, grid, columns = problem.scenario, problem.grid, problem.columns
    units, shunts = grid.units, grid.shunts
    vm_pu = settings[columns.vm]
    if assessment.voltages is not None:
        vm_pu = np.where(units.holds_voltage, vm_pu, assessment.voltages[units.bus, 1])
    return Setpoints(
        generators=[
            GeneratorSetpoint(
                id=units.ids[unit],
                bus=int(units.bus_number[unit]),
                p_mw=settings[columns.p[unit]],
                q_mvar=settings[columns.q[unit]],
                vm_pu=vm_pu[unit],
            )
            for unit in np.flatnonzero(topology.unit_on)
        ],
        taps=[
            TapSetpoint(
                id=tap.id,
                position=round(position),
                ratio=round(tap.ratio_at_zero + position * tap.ratio_step, 14),
            )
            for tap, position in zip(scenario.taps, settings[columns.tap].tolist(), strict=True)
            if topology.branch_on[tap.branch] or not grid.branches.in_service[tap.branch]
        ],
        shunts=[
            ShuntSetpoint(
                id=shunts.ids[shunt],
                bus=int(shunts.bus_number[shunt]),
                step=round(step),
                mvar=round(step) * shunts.b_mvar[shunt],
            )
            for shunt, step in zip(scenario.switched_shunts, settings[columns.shunt], strict=True)
            if topology.shunt_on[shunt]
        ],
        loads=[
            LoadSetpoint(id=load.id, bus=int(grid.loads.bus_number[load.load]), curtail_mw=mw)
            for load, mw in zip(scenario.controllable_loads, settings[columns.curtail], strict=True)
            if topology.load_on[load.load]
        ],
    )


def shortfall_mw(assessment: Assessment) -> float:
    """What the references must give beyond their ranges and ramps. Negative for a surplus."""
    at, controls = assessment.problem.references, assessment.problem.controls
    p_mw = assessment.settings[at]
    return float((p_mw - p_mw.clip(controls.lower[at], controls.upper[at])).sum())


def voltages_of(assessment: Assessment) -> list[BusVoltage]:
    if assessment.voltages is None:
        return []
    buses, live = assessment.problem.grid.buses, assessment.problem.circuit.topology.bus_on
    return [
        BusVoltage(id=buses.ids[bus], vm_pu=vm_pu, va_deg=math.degrees(angle))
        for bus, (angle, vm_pu) in enumerate(assessment.voltages.tolist())
        if live[bus] and not buses.auxiliary[bus]
    ]


def grid_state_of(assessment: Assessment) -> GridState:
    if assessment.measured is None:
        return GridState(vm_pu={}, flow_mva={}, loading_percent={})
    problem = assessment.problem
    grid, topology = problem.grid, problem.circuit.topology
    vm_pu = assessment.measured[problem.at.vm].tolist()
    flow_mva = assessment.measured[problem.at.flow] * grid.base_mva
    most_mva = flow_mva.max(axis=1).tolist()
    rating_mva = ratings_mva(grid, topology, after_outage=False)
    percent = (100 * flow_mva / rating_mva).max(axis=1).tolist()
    rated = np.isfinite(rating_mva.min(axis=1))
    flows: dict[str, float] = {}
    loading: dict[str, float] = {}
    for branch in np.flatnonzero(topology.branch_on).tolist():
        name = grid.branches.ids[branch]  # The windings of one transformer share it.
        flows[name] = max(most_mva[branch], flows.get(name, 0.0))
        if rated[branch]:
            loading[name] = max(percent[branch], loading.get(name, 0.0))
    buses = np.flatnonzero(topology.bus_on & ~grid.buses.auxiliary).tolist()
    return GridState(
        vm_pu={grid.buses.ids[bus]: vm_pu[bus] for bus in buses},
        flow_mva=flows,
        loading_percent=loading,
    )
