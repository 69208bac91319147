"""The limits that a solved power flow breaks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.contract.dispatch import (
    SECURE_TOLERANCE_PU,
    SMALLEST_LIMIT_SHARE,
    Violation,
    ViolationKind,
)
from reefdispatch.grid.base import natural_base_mva
from reefdispatch.grid.model import Grid
from reefdispatch.grid.topology import Topology, ratings_mva
from reefdispatch.scenario.model import Scenario
from reefsim.plant.network import Operation, Solution


@dataclass(frozen=True, eq=False)
class Limits:
    """Those that depend on the moment. The rest are the grid's."""

    vm_min_pu: Floats
    vm_max_pu: Floats
    rating_mva: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    ramp_min_mw: Floats
    ramp_max_mw: Floats


def limits_in_force(
    scenario: Scenario,
    topology: Topology,
    available_mw: Floats,
    last_output_mw: Mapping[str, float],
    emergency: bool,
) -> Limits:
    """`available_mw` is infinite for a unit that is not renewable."""
    units, (low_pu, high_pu) = scenario.grid.units, scenario.grid.buses.band_pu(emergency)
    band = scenario.settings.limits
    last_mw = np.array([last_output_mw.get(name, np.nan) for name in units.ids])
    ramp_mw = scenario.ramp_mw_per_h * scenario.settings.interval_minutes / 60

    def bound(own_pu: Floats, after_outage_pu: float | None) -> Floats:
        return np.full_like(own_pu, after_outage_pu) if emergency and after_outage_pu else own_pu

    return Limits(
        vm_min_pu=bound(low_pu, band.outage_vm_min_pu),
        vm_max_pu=bound(high_pu, band.outage_vm_max_pu),
        rating_mva=ratings_mva(scenario.grid, topology, emergency),
        p_min_mw=np.minimum(units.p_min_mw, available_mw),
        p_max_mw=np.minimum(units.p_max_mw, available_mw),
        ramp_min_mw=np.minimum(last_mw - ramp_mw, available_mw),  # The weather obeys no ramp.
        ramp_max_mw=last_mw + ramp_mw,
    )


def loading(grid: Grid, solution: Solution, rating_mva: Floats) -> tuple[Floats, Floats]:
    """Each branch's flow and rating in MVA, at its more loaded end."""
    vm_pu = solution.vm_pu[np.c_[grid.branches.from_bus, grid.branches.to_bus]]
    by_current = grid.branches.rated_by_current[:, None] & (vm_pu > 0)
    rating_mva = rating_mva * np.where(by_current, vm_pu, 1.0)
    flow_mva = np.nan_to_num(solution.flow_mva)
    rated = np.isfinite(rating_mva).any(axis=1, keepdims=True)
    worse = np.arange(len(flow_mva)), np.where(rated, flow_mva / rating_mva, flow_mva).argmax(1)
    return flow_mva[worse], rating_mva[worse]


def violations(
    grid: Grid, operation: Operation, solution: Solution, limits: Limits, outage: str | None
) -> list[Violation]:
    """Worst first."""
    found = [
        Violation(outage=outage, kind=kind, element=ids[row], value=value[row], limit=limit[row])
        for kind, ids, among, value, limit, sign, size in _checks(grid, operation, solution, limits)
        for row in np.flatnonzero(
            among & (sign * (value - limit) > _tolerance(limit, size, _base(kind, grid)))
        )
    ]
    return worst_first(found, grid)


def excess_pu(violation: Violation, grid: Grid) -> float:
    return abs(violation.value - violation.limit) / _base(violation.kind, grid)


def in_words(violation: Violation) -> str:
    if violation.kind == "no_solution":
        return "the power flow has no solution"
    figures = f"{violation.value:.5g} against {violation.limit:.5g}"
    return f"{violation.kind} at {violation.element}: {figures}"


def worst_first(found: Sequence[Violation], grid: Grid) -> list[Violation]:
    """The worst of each kind at each element, led by a power flow with no solution."""
    worst: dict[tuple[str, str], Violation] = {}
    for each in sorted(found, key=lambda v: (v.kind != "no_solution", -excess_pu(v, grid))):
        worst.setdefault((each.kind, each.element), each)
    return list(worst.values())


def _base(kind: ViolationKind, grid: Grid) -> float:
    if kind in ("angle_min", "angle_max"):
        return float(np.degrees(1))
    return 1.0 if kind in ("vm_min", "vm_max") else natural_base_mva(grid)


def _tolerance(limit: Floats, size: Floats | None, base: float) -> Floats | float:
    """For a power, a share of the limit up to the base. One near zero takes its device's `size`."""
    if size is None:
        return SECURE_TOLERANCE_PU * base
    least = SMALLEST_LIMIT_SHARE * np.where(size > 0, np.minimum(size, base), base)
    scale: Floats = np.clip(np.abs(limit), least, base)
    return SECURE_TOLERANCE_PU * scale


def _checks(
    grid: Grid, operation: Operation, solution: Solution, limits: Limits
) -> Iterator[tuple[ViolationKind, tuple[str, ...], Bools, Floats, Floats, int, Floats | None]]:
    """Kind, ids, which count, values, limits, +1 for an upper limit or -1, and devices' sizes."""
    buses, branches, units, on = grid.buses, grid.branches, grid.units, operation.topology
    yield "vm_min", buses.ids, on.bus_on, solution.vm_pu, limits.vm_min_pu, -1, None
    yield "vm_max", buses.ids, on.bus_on, solution.vm_pu, limits.vm_max_pu, +1, None

    flow_mva, rating_mva = loading(grid, solution, limits.rating_mva)
    yield "flow", branches.ids, on.branch_on, flow_mva, rating_mva, +1, rating_mva
    across_deg = solution.va_deg[branches.from_bus] - solution.va_deg[branches.to_bus]
    across_deg = (across_deg + 180) % 360 - 180
    yield "angle_min", branches.ids, on.branch_on, across_deg, branches.angle_min_deg, -1, None
    yield "angle_max", branches.ids, on.branch_on, across_deg, branches.angle_max_deg, +1, None

    size_mw = np.maximum(np.abs(units.p_min_mw), np.abs(units.p_max_mw))
    yield "p_min", units.ids, on.unit_on, solution.p_mw, limits.p_min_mw, -1, size_mw
    yield "p_max", units.ids, on.unit_on, solution.p_mw, limits.p_max_mw, +1, size_mw
    yield "ramp", units.ids, on.unit_on, solution.p_mw, limits.ramp_min_mw, -1, size_mw
    yield "ramp", units.ids, on.unit_on, solution.p_mw, limits.ramp_max_mw, +1, size_mw

    # The units that hold one bus's voltage are judged together, under the bus's id.
    holding = np.flatnonzero(on.unit_on & units.holds_voltage)
    _, first, group = np.unique(units.bus[holding], return_index=True, return_inverse=True)
    leader = np.arange(len(units.ids))
    leader[holding] = holding[first][group]
    q_mvar, q_min_mvar, q_max_mvar, group_mw = (
        np.bincount(leader, each, len(leader)).astype(float)
        for each in (solution.q_mvar, units.q_min_mvar, units.q_max_mvar, size_mw)
    )
    size_mvar = np.maximum(np.abs(q_min_mvar), np.abs(q_max_mvar))
    size_mvar = np.where(size_mvar > 0, size_mvar, group_mw)
    several = np.bincount(leader, minlength=len(leader)) > 1
    ids = tuple(buses.ids[units.bus[i]] if several[i] else name for i, name in enumerate(units.ids))
    yield "q_min", ids, on.unit_on, q_mvar, q_min_mvar, -1, size_mvar
    yield "q_max", ids, on.unit_on, q_mvar, q_max_mvar, +1, size_mvar

    lost_mva = np.hypot(operation.load_p_mw, operation.load_q_mvar)
    lost = np.where(operation.load_p_mw != 0, np.abs(operation.load_p_mw), lost_mva)
    yield "load_cut_off", grid.loads.ids, on.load_cut_off, lost, np.zeros_like(lost), +1, lost
    needed = units.must_draw_mw
    yield "load_cut_off", units.ids, on.consumer_cut_off, needed, np.zeros_like(needed), +1, needed
