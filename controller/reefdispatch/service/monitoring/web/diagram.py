"""`/grid.json`: the part of the status page's diagram that never changes."""

import math
from collections import defaultdict
from typing import Literal

from reefdispatch.contract.base import Message
from reefdispatch.grid.model import Grid
from reefdispatch.service.monitoring.web.layout import lay_out


class DrawnBus(Message):
    id: str
    x: float
    y: float
    vm_min_pu: float | None
    vm_max_pu: float | None
    units: list[str]
    auxiliary: bool
    """A star point or an open line end."""


class DrawnBranch(Message):
    id: str
    ends: tuple[int, int]
    """Indices into `buses`."""


class Diagram(Message):
    version: Literal[1] = 1
    buses: list[DrawnBus]
    branches: list[DrawnBranch]


def diagram(grid: Grid) -> Diagram:
    buses, branches = grid.buses, grid.branches
    points = lay_out(len(buses.ids), branches.from_bus, branches.to_bus).round(2)
    units_at = defaultdict(list)
    for unit in grid.units.in_service.nonzero()[0]:
        units_at[grid.units.bus[unit]].append(grid.units.ids[unit])
    ends = zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True)
    return Diagram(
        buses=[
            DrawnBus(
                id=buses.ids[bus],
                x=x,
                y=y,
                vm_min_pu=_limit(buses.vm_min_pu[bus]),
                vm_max_pu=_limit(buses.vm_max_pu[bus]),
                units=units_at[bus],
                auxiliary=bool(buses.auxiliary[bus]),
            )
            for bus, (x, y) in enumerate(points)
        ],
        branches=[
            DrawnBranch(id=name, ends=pair) for name, pair in zip(branches.ids, ends, strict=True)
        ],
    )


def _limit(vm_pu: float) -> float | None:
    return vm_pu if 0 < vm_pu < math.inf else None
