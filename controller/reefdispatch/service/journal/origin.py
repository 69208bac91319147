"""Tells one scenario from another, since a dispatch for the one is of no use to the other."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass, replace

import numpy as np

from reefdispatch.control.records import Origin
from reefdispatch.grid.model import Grid
from reefdispatch.scenario.files import locate, shipped_folder
from reefdispatch.scenario.model import Scenario

_PROBLEM_SETTINGS = {
    "interval_minutes", "outages", "limits", "buses", "branches", "units", "renewables", "taps",
    "shunts", "loads", "operation",
}  # fmt: skip


def origin_of(scenario: Scenario, source: str) -> Origin:
    path = locate(source).resolve()
    return Origin(
        fingerprint=fingerprint(scenario),
        source=path.name if path.parent == shipped_folder() else str(path),
        settings=scenario.settings.model_dump(mode="json", include=_PROBLEM_SETTINGS),
    )


def fingerprint(scenario: Scenario) -> str:
    """Of the grid and the problem. How it is solved and where it is served play no part."""
    settings = scenario.settings.model_dump_json(include=_PROBLEM_SETTINGS, exclude_defaults=True)
    digest = hashlib.sha256(settings.encode())
    for part in _parts(_as_first_released(scenario.grid)):
        digest.update(part)
    return digest.hexdigest()[:16]


def _as_first_released(grid: Grid) -> Grid:
    """Without what every net has now, which would make each stored scenario seem another."""
    buses = grid.buses
    bands = [buses.held_vm_min_pu, buses.held_vm_max_pu]
    low, high = np.where(buses.held_outside_band, bands, np.nan)
    buses = replace(buses, held_vm_min_pu=low, held_vm_max_pu=high)
    return replace(grid, source="", notes=(), absent_loads=(), elects_references=True, buses=buses)


def _parts(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
        for field in fields(value):
            content = getattr(value, field.name)
            if "neutral" not in field.metadata:
                yield from _parts(content)
            elif not np.isclose(content, field.metadata["neutral"], 0, 0, equal_nan=True).all():
                yield from (field.name.encode(), *_parts(content))
    else:
        yield value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
