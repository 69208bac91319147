"""A first scenario file for a grid, with examples that use the grid's own ids."""

import json
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from reefdispatch.errors import InputError
from reefdispatch.grid.model import CostCurve, Grid
from reefdispatch.grid.ranges import UNLIMITED_POWER
from reefdispatch.grid.read import is_net_file

_EXAMPLES = 20  # For each table, so that the file stays readable on a large grid.

_HEAD = """\
# A reefdispatch scenario. As it stands, it dispatches the grid by the grid file's own limits.
# A line such as `#key = value` is an example: remove the # to use it. Tables of equipment are
# keyed by id, or by a pattern in quotes, such as "gen-*".

version = 1
grid = {grid}

# Multiplies every load, for `solve` and `study`.
load_scale = 1.0
"""

_LIMITS = """
# Limits for the whole grid, in place of the grid file's.
[limits]
#vm_min_pu = 0.95
#vm_max_pu = 1.05
#outage_vm_min_pu = 0.90
#outage_vm_max_pu = 1.10
#max_loading_percent = 100
"""

_TAIL = """
# How long the search may take. The same seed and number of evaluations give the same result.
[solver]
#budget_s = 10
#seed = 0

# For a running plant: room for forecast error, and wear. `solve` and `study` leave it out.
[operation]
#confidence = 0.99
#tap_cost_dollars = 2
#max_tap_steps = 2

# Where `run` publishes.
[mqtt]
#broker = "mqtt://127.0.0.1:1883"
#site = "default"
"""


def scenario_text(grid: Grid, grid_path: Path, folder: Path) -> str:
    """For a scenario file that will lie in `folder`."""
    is_net = is_net_file(grid_path)
    parts = (
        _HEAD.format(grid=json.dumps(_path_from(folder, grid_path), ensure_ascii=False)),
        *_outages(grid),
        _LIMITS,
        *_units(grid),
        *_renewables(grid),
        *_taps(grid, is_net),
        *_shunts(grid, is_net),
        *_loads(grid),
        _TAIL,
    )
    return "\n".join(part.rstrip("\n") for part in parts) + "\n"


def write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8", errors="replace") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{path} is there already: name another file with --out") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _path_from(folder: Path, path: Path) -> str:
    """Relative where the two lie close, so that they can be moved together."""
    path = path.parent.resolve() / path.name
    relative = Path(os.path.relpath(path, folder.resolve()))
    return (relative if relative.parts.count("..") < 2 else path).as_posix()


def _table(name: str, purpose: str, examples: Sequence[str]) -> Iterator[str]:
    if examples:
        yield f"\n# {purpose}\n[{name}]"
        yield from (f"#{example}" for example in examples[:_EXAMPLES])
    if len(examples) > _EXAMPLES:
        yield f"# And {len(examples) - _EXAMPLES:,} more."


def _outages(grid: Grid) -> Iterator[str]:
    yield '\n# The losses that the dispatch must withstand, one at a time: "none", "all" or a list.'
    for branch in np.flatnonzero(grid.branches.in_service)[:1]:
        yield f'#outages = ["{grid.branches.ids[branch]}"]'


def _units(grid: Grid) -> Iterator[str]:
    units = grid.units
    purpose = "Limits and costs. cost_polynomial = [a, b, c] is a + b*P + c*P^2 in $/h at P MW."
    free = np.flatnonzero(
        units.in_service & (units.is_reference | (units.p_min_mw < units.p_max_mw))
    )
    if all(curve == CostCurve() for curve in units.costs):
        yield f"\n# {purpose}"
        yield "# The grid file has no costs. These stand-ins of 1 $/MWh only minimise the losses."
        yield "[units]"
        for unit in free if len(free) else np.flatnonzero(units.in_service):
            yield f"{units.ids[unit]} = {{ cost_polynomial = [0, 1, 0] }}"
        return
    yield from _table("units", purpose, [_unit_example(grid, unit) for unit in free])


def _unit_example(grid: Grid, unit: np.intp) -> str:
    """The unit's own figures, ready to be changed."""
    units, curve = grid.units, grid.units.costs[unit]
    limits = {"p_min_mw": units.p_min_mw[unit], "p_max_mw": units.p_max_mw[unit]}
    keys = [f"{key} = {value:.10g}" for key, value in limits.items() if np.isfinite(value)]
    if curve.points:
        keys.append(f"cost_points = {json.dumps(curve.points)}")
    else:
        keys.append(f"cost_polynomial = {json.dumps(curve.polynomial or [0])}")
    return f"{units.ids[unit]} = {{ {', '.join(keys)} }}"


def _renewables(grid: Grid) -> Iterator[str]:
    units = grid.units
    for unit in np.flatnonzero(units.in_service & ~units.is_reference)[-1:]:
        rating_mw = units.p_max_mw[unit] if 0 < units.p_max_mw[unit] < UNLIMITED_POWER else 1.0
        yield "\n# A unit that depends on the weather. Its kind is wind, solar or hydro."
        yield f"#[renewables.{units.ids[unit]}]"
        yield '#resource = { kind = "wind", scale_m_s = 9 }'
        yield f"#rating_mw = {rating_mw:.10g}"
        yield "#direct_cost_per_mwh = 0\n#surplus_cost_per_mwh = 30\n#shortfall_cost_per_mwh = 70"


def _taps(grid: Grid, is_net: bool) -> Iterator[str]:
    if is_net:
        examples = [
            f"{tap.id} = {{ min_position = {tap.min_position}, max_position = {tap.max_position} }}"
            for tap in grid.tap_changers
        ]
    else:
        branches = grid.branches
        steps = "ratio_step = 0.01, min_position = -10, max_position = 10"
        examples = [
            f"{branches.ids[branch]} = {{ {steps} }}"
            for branch in np.flatnonzero(branches.in_service & (branches.ratio != 1))
        ]
    return _table("taps", "Tap changers that the dispatch may move.", examples)


def _shunts(grid: Grid, is_net: bool) -> Iterator[str]:
    examples = [
        f"{name} = {{}}" if is_net else f"{name} = {{ mvar = {mvar:.10g}, steps = 1 }}"
        for name, mvar in zip(grid.shunts.ids, grid.shunts.b_mvar, strict=True)
        if name.startswith("shunt-") and mvar
    ]
    return _table("shunts", "Shunts that the dispatch may switch.", examples)


def _loads(grid: Grid) -> Iterator[str]:
    loads = grid.loads
    examples = [
        f"{loads.ids[load]} = {{ max_share = 0.2, cost_per_mwh = 100 }}"
        for load in np.argsort(-loads.p_mw, kind="stable")[:3]
        if loads.ids[load].startswith("load-") and loads.p_mw[load] > 0
    ]
    return _table(
        "loads", "Loads that may be curtailed, at a price. These are the largest.", examples
    )
