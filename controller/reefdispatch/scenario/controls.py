"""The taps, shunts and loads that a scenario makes controls."""

from dataclasses import replace
from math import floor

import numpy as np

from reefdispatch.contract.scenario import ScenarioFile, ShuntSettings, TapSettings
from reefdispatch.grid.model import Grid, Shunts, TapChanger
from reefdispatch.scenario.model import ControllableLoad
from reefdispatch.scenario.select import select
from reefdispatch.scenario.validate import Problems

DEFAULT_RATIO_STEP = 0.01
DEFAULT_RATIO_REACH = 0.1  # To either side of 1.


def declared_taps(grid: Grid, settings: ScenarioFile, problems: Problems) -> list[TapChanger]:
    """MATPOWER describes no tap changers, so the scenario does."""
    rows = {grid.branches.ids[row]: int(row) for row in np.flatnonzero(grid.branches.in_service)}
    taps = []
    for name, entry in select("taps", settings.taps, rows, "a branch in service", problems).items():
        step = entry.ratio_step or DEFAULT_RATIO_STEP
        reach = floor(DEFAULT_RATIO_REACH / step + 1e-9)
        position = round((min(grid.branches.ratio[rows[name]], 1e6) - 1) / step)
        tap = TapChanger(name, rows[name], 1.0, step, -reach, reach, position)
        taps.append(_with_range(tap, entry, problems))
    return taps


def chosen_taps(grid: Grid, settings: ScenarioFile, problems: Problems) -> list[TapChanger]:
    """Among those that a pandapower net describes."""
    own = {tap.id: tap for tap in grid.tap_changers}
    what = "a transformer in service with a tap changer of type Ratio that shifts no phase"
    taps = []
    for name, entry in select("taps", settings.taps, own, what, problems).items():
        tap = _with_range(own[name], entry, problems)
        low, high = own[name].min_position, own[name].max_position
        if entry.ratio_step is not None:
            problems.add(
                ("taps", name, "ratio_step"), "is the net's tap_step_percent: set it there"
            )
        if tap.min_position < low or tap.max_position > high:
            problems.add(("taps", name), f"the net allows only positions {low} to {high}")
        taps.append(tap)
    return taps


def _with_range(tap: TapChanger, entry: TapSettings, problems: Problems) -> TapChanger:
    low = tap.min_position if entry.min_position is None else entry.min_position
    high = tap.max_position if entry.max_position is None else entry.max_position
    if low > high:
        problems.add(("taps", tap.id), f"min_position {low} is above max_position {high}")
    elif min(tap.ratio_at_zero + end * tap.ratio_step for end in (low, high)) <= 0:
        problems.add(("taps", tap.id), "its positions reach a ratio of 0 or less")
    position = min(max(tap.position, low), high)
    return replace(tap, min_position=low, max_position=high, position=position)


def declared_shunts(
    grid: Grid, settings: ScenarioFile, problems: Problems
) -> tuple[Shunts, list[str]]:
    """On a MATPOWER grid, any bus can be given a switched shunt in place of its fixed one."""
    buses = {name.replace("bus", "shunt"): bus for bus, name in enumerate(grid.buses.ids)}
    fixed = grid.shunts
    sizes = {
        name: (g_mw, b_mvar, 1)
        for name, g_mw, b_mvar in zip(fixed.ids, fixed.g_mw, fixed.b_mvar, strict=True)
    }
    # A pattern stands for the shunts that there are, and not for every bus.
    known = [name for name in buses if name in sizes or name in settings.shunts]
    what = "shunt-N for the number N of a bus"
    entries = select("shunts", settings.shunts, known, what, problems)
    for name, entry in entries.items():
        if entry.mvar is None and name not in sizes:
            problems.add(("shunts", name), "needs mvar, since the grid has no shunt at that bus")
        g_mw, b_mvar, _ = (
            sizes[name] if entry.mvar is None and name in sizes else (0, entry.mvar, 1)
        )
        steps = entry.steps or 1
        sizes[name] = (g_mw / steps, (b_mvar or 0) / steps, steps)
    g_mw, b_mvar, max_step = np.array([sizes[name] for name in known], float).reshape(-1, 3).T
    shunts = Shunts(
        ids=tuple(known),
        bus=np.array([buses[name] for name in known], dtype=np.int64),
        bus_number=np.array([int(name.removeprefix("shunt-")) for name in known], dtype=np.int64),
        g_mw=g_mw.copy(),
        b_mvar=b_mvar.copy(),
        step=max_step.astype(np.int64),
        max_step=max_step.astype(np.int64),
    )
    return shunts, list(entries)


def chosen_shunts(grid: Grid, settings: ScenarioFile, problems: Problems) -> list[str]:
    """Among those that a pandapower net describes."""
    own = [name for name in grid.shunts.ids if name.startswith("shunt-")]
    entries = select("shunts", settings.shunts, own, "a shunt in service", problems)
    for name, entry in entries.items():
        if entry != ShuntSettings():
            problems.add(("shunts", name), "its size and steps are the net's: set them there")
    return list(entries)


def controllable_loads(
    grid: Grid, settings: ScenarioFile, problems: Problems
) -> tuple[ControllableLoad, ...]:
    rows = {grid.loads.ids[row]: int(row) for row in np.flatnonzero(grid.loads.p_mw > 0)}
    rows = {name: row for name, row in rows.items() if name.startswith("load-")}
    known = [*rows, *grid.absent_loads]
    entries = select("loads", settings.loads, known, "a load that draws active power", problems)
    return tuple(
        ControllableLoad(name, rows[name], entry.max_share, entry.cost_per_mwh, entry.cost_per_mw2h)
        for name, entry in entries.items()
        if name in rows
    )
