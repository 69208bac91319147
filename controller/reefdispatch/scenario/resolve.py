"""Joins valid settings and a grid into a scenario."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.grid.checks import grid_problems
from reefdispatch.grid.model import CostCurve, Grid, Net
from reefdispatch.grid.notes import Note
from reefdispatch.grid.ranges import with_finite_controls
from reefdispatch.scenario import controls, equipment, references
from reefdispatch.scenario.model import Scenario
from reefdispatch.scenario.notes import notes_on
from reefdispatch.scenario.select import matches, select
from reefdispatch.scenario.validate import Problems


def resolve(
    name: str, settings: ScenarioFile, grid: Grid, net: Net | None, problems: Problems
) -> Scenario:
    """The result is sound only if nothing was added to `problems`."""
    real_buses = list(compress(grid.buses.ids, ~grid.buses.auxiliary))
    running = list(compress(grid.units.ids, grid.units.in_service))
    bus_entries = select("buses", settings.buses, real_buses, "a bus", problems)
    branch_entries = select("branches", settings.branches, grid.branches.ids, "a branch", problems)
    unit_entries = select("units", settings.units, grid.units.ids, "a unit", problems)
    resources = select("renewables", settings.renewables, running, "a unit in service", problems)

    units = equipment.set_units(grid.units, unit_entries, problems)
    units = references.name_references(units, unit_entries, problems)
    if settings.limits.reference_angles == "free":
        units = references.free_angles(replace(grid, units=units))
    units, renewables = equipment.make_renewable(units, resources, problems)
    if net is None:
        taps = controls.declared_taps(grid, settings, problems)
        shunts, switched = controls.declared_shunts(grid, settings, problems)
        rating_share = (settings.limits.max_loading_percent or 100) / 100
    else:
        taps = controls.chosen_taps(grid, settings, problems)
        shunts, switched = grid.shunts, controls.chosen_shunts(grid, settings, problems)
        rating_share = 1.0  # The net's reader has applied max_loading_percent.
    grid = replace(
        grid,
        buses=equipment.limit_buses(grid.buses, settings.limits, bus_entries),
        branches=equipment.rate_branches(grid.branches, rating_share, branch_entries),
        units=units,
        shunts=shunts,
    )
    _check(grid, settings, problems)
    grid = _priced_for_losses(grid)
    no_ramp_limit = np.full(len(units.ids), np.inf)
    loads = controls.controllable_loads(grid, settings, problems)
    outages = _outages(grid, settings.outages, problems)
    return Scenario(
        name=name,
        settings=settings,
        grid=with_finite_controls(grid, settings.load_scale),
        renewables=renewables,
        taps=tuple(taps),
        switched_shunts=tuple(np.flatnonzero(np.isin(shunts.ids, switched)).tolist()),
        controllable_loads=loads,
        outages=outages,
        ramp_mw_per_h=equipment.overridden(no_ramp_limit, units.ids, unit_entries, "ramp_mw_per_h"),
        net=net,
        notes=notes_on(grid, settings.limits, outages),
    )


def _check(grid: Grid, settings: ScenarioFile, problems: Problems) -> None:
    limits = settings.limits
    for prefix in ("", "outage_"):
        low, high = (getattr(limits, f"{prefix}vm_{end}_pu") for end in ("min", "max"))
        if low and high and low > high:
            problems.add(("limits", f"{prefix}vm_min_pu"), f"is above {prefix}vm_max_pu")
            return
    for problem in grid_problems(grid):
        problems.add((), problem)


def _priced_for_losses(grid: Grid) -> Grid:
    """With no cost at all, one price for every unit leaves only the losses to be saved."""
    if any(curve != CostCurve() for curve in grid.units.costs):
        return grid
    what = (
        "no unit has one, so the losses are minimised, at 1 $/MWh for all power. Give costs in the "
        "grid file, or under [units] in a scenario file (`reefdispatch init` writes one)"
    )
    units = replace(grid.units, costs=(CostCurve(polynomial=(0.0, 1.0)),) * len(grid.units.ids))
    return replace(grid, units=units, notes=(Note("costs", what), *grid.notes))


def _outages(grid: Grid, wanted: str | Sequence[str], problems: Problems) -> tuple[str, ...]:
    units = grid.units
    branches = dict.fromkeys(compress(grid.branches.ids, grid.branches.in_service))
    if wanted == "all":
        is_fixed = units.p_min_mw == units.p_max_mw
        is_injection = is_fixed & ~np.char.startswith(units.ids, "gen-") & ~units.holds_voltage
        return (*branches, *compress(units.ids, units.in_service & ~is_injection))
    known = branches | dict.fromkeys(compress(units.ids, units.in_service))
    what = "a branch or unit in service"
    found = (
        match
        for name in (() if wanted == "none" else wanted)
        for match in matches(name.strip().lower(), known, what, ("outages",), problems)
    )
    return tuple(dict.fromkeys(found))
