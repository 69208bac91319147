"""Limits that the plant's own meters show to be broken, whatever the model says."""

from collections.abc import Iterator, Mapping

from reefdispatch.contract.dispatch import GridState, Violation, ViolationKind
from reefdispatch.grid.model import Grid

# An optimum sits on its limits, and a meter is not exact.
VOLTAGE_ERROR_PU = 0.005
POWER_ERROR = 0.01


def in_grid_state(grid: Grid, state: GridState) -> Iterator[Violation]:
    for bus, (low, high) in zip(grid.buses.ids, grid.buses.band_pu(False).T.tolist(), strict=True):
        if (vm_pu := state.vm_pu.get(bus)) is not None:
            yield from _beyond(bus, vm_pu, ("vm_min", low), ("vm_max", high), VOLTAGE_ERROR_PU)
    for branch, percent in state.loading_percent.items():
        if percent > 100 * (1 + POWER_ERROR):
            mva = state.flow_mva.get(branch, percent)
            yield Violation(
                outage=None, kind="flow", element=branch, value=mva, limit=mva * 100 / percent
            )


def in_outputs(grid: Grid, output_mw: Mapping[str, float]) -> Iterator[Violation]:
    units = grid.units
    for unit, low, high in zip(units.ids, units.p_min_mw, units.p_max_mw, strict=True):
        if (p_mw := output_mw.get(unit)) is not None:
            error_mw = POWER_ERROR * max(abs(each) for each in (low, high, p_mw) if abs(each) < 1e9)
            yield from _beyond(unit, p_mw, ("p_min", low), ("p_max", high), error_mw)


def _beyond(
    element: str,
    value: float,
    low: tuple[ViolationKind, float],
    high: tuple[ViolationKind, float],
    error: float,
) -> Iterator[Violation]:
    if not low[1] - error <= value <= high[1] + error:
        kind, limit = low if value < low[1] else high
        yield Violation(outage=None, kind=kind, element=element, value=value, limit=limit)
