"""Reads the setpoints of a dispatch from a JSON file, and holds them against a scenario."""

from collections import Counter
from collections.abc import Iterator
from itertools import compress
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import from_json

from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.errors import InputError
from reefdispatch.grid.notes import listed
from reefdispatch.grid.topology import energise
from reefdispatch.scenario.model import Scenario
from reefdispatch.text import MEGABYTE, read_text

_MAX_BYTES = 100 * MEGABYTE
_MAX_PROBLEMS = 20
_RATIO_ROUNDING = 1e-3


def read_setpoints(path: Path, scenario: Scenario) -> tuple[Setpoints, list[str]]:
    """With notes. The file holds a dispatch, a `setpoints` message, or the setpoints alone."""
    text = read_text(path, _MAX_BYTES)
    try:
        content = from_json(text)
    except ValueError as error:
        raise InputError(f"{path}: not JSON: {error}") from None
    if isinstance(content, dict):
        content = content.get("setpoints", content)
    try:
        setpoints = Setpoints.model_validate(content)
        problems = list(_misfits(setpoints, scenario))
    except ValidationError as error:
        problems = [
            f"{'.'.join(map(str, ['setpoints', *each['loc']]))}: {each['msg']}"
            for each in error.errors()
        ]
    if problems:
        raise InputError(*(f"{path}: {problem}" for problem in problems[:_MAX_PROBLEMS]))
    return setpoints, [f"{path}: {note}" for note in _omissions(setpoints, scenario)]


def _misfits(setpoints: Setpoints, scenario: Scenario) -> Iterator[str]:
    grid, taps = scenario.grid, {tap.id: tap for tap in scenario.taps}
    max_step = {grid.shunts.ids[at]: grid.shunts.max_step[at] for at in scenario.switched_shunts}
    loads, scale = (
        {load.id: load for load in scenario.controllable_loads},
        scenario.settings.load_scale,
    )
    tables = {"generators": grid.units.ids, "taps": taps, "shunts": max_step, "loads": loads}
    for table, known in tables.items():
        for name, count in Counter(each.id for each in getattr(setpoints, table)).items():
            if name not in known:
                yield f"{table}: {scenario.name} has no such control as {name:.40}"
            elif count > 1:
                yield f"{table}: {name} is there {count} times"
    for unit in setpoints.generators:
        if unit.vm_pu <= 0:
            yield f"generators: {unit.id:.40} cannot hold {unit.vm_pu:g} pu"
    for given in setpoints.taps:
        if tap := taps.get(given.id):
            ratio = tap.ratio_at_zero + given.position * tap.ratio_step
            if not tap.min_position <= given.position <= tap.max_position:
                yield f"taps: {tap.id} has positions {tap.min_position} to {tap.max_position} only"
            elif abs(ratio - given.ratio) > _RATIO_ROUNDING:
                yield f"taps: {tap.id} has a ratio of {ratio:g} at position {given.position}"
    for shunt in setpoints.shunts:
        if not 0 <= shunt.step <= max_step.get(shunt.id, shunt.step):
            yield f"shunts: {shunt.id:.40} has no step {shunt.step}"
    for order in setpoints.loads:
        if load := loads.get(order.id):
            most_mw = load.max_share * scale * grid.loads.p_mw[load.load]
            if not 0 <= order.curtail_mw <= most_mw * (1 + 1e-6):
                yield f"loads: {load.id} can shed 0 to {most_mw:.6g} MW at this load scale"


def _omissions(setpoints: Setpoints, scenario: Scenario) -> Iterator[str]:
    given = {each.id for table in vars(setpoints).values() for each in table}
    running = compress(scenario.grid.units.ids, energise(scenario.grid).unit_on)
    if stopped := [name for name in running if name not in given]:
        yield f"a unit with no setpoint counts as stopped ({listed(stopped)})"
    if unmoved := [name for name in scenario.stepped_ids if name not in given]:
        yield f"a tap or shunt with no setpoint stands as in the grid file ({listed(unmoved)})"
