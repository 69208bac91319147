"""The sensors that a scenario has, what each can plausibly read, and where messages keep them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reefdispatch.contract.conditions import Conditions, IntervalForecast
from reefdispatch.contract.messages import Outcome
from reefdispatch.forecast.log import FaultReason
from reefdispatch.grid.base import natural_base_mva
from reefdispatch.renewables.models import model_of
from reefdispatch.scenario.model import Scenario

LOAD_SCALE = "load_scale"
_ZERO_DRIFT = 0.01  # Of full scale: meters read slightly below zero when there is nothing.
_OVERSHOOT = 1.05  # A renewable unit can give slightly more than its rating.
_MIN_LOAD_SCALE = 0.001  # A whole grid without load is a dead meter.


class Range(NamedTuple):
    low: float
    high: float


def canonical(element_id: str) -> str:
    return element_id.strip().lower()


def sensor_name(element_id: str, quantity: str) -> str:
    """As the replay file spells it."""
    return f"{element_id}.{quantity}"


def element_of(sensor: str) -> str:
    return sensor.rpartition(".")[0]


def weather_ranges(scenario: Scenario) -> dict[str, Range]:
    """The load scale, and all that tells of the renewable units' available power."""
    ranges = {LOAD_SCALE: Range(_MIN_LOAD_SCALE, scenario.settings.forecast.max_load_scale)}
    for unit in scenario.renewables:
        model = model_of(unit)
        power = Range(-_ZERO_DRIFT * unit.rating_mw, _OVERSHOOT * unit.rating_mw)
        drift = _ZERO_DRIFT * float(model.value_for(np.array(unit.rating_mw)))
        ranges[sensor_name(unit.id, "forecast_mw")] = power
        ranges[sensor_name(unit.id, "available_mw")] = power
        ranges[sensor_name(unit.id, model.quantity)] = Range(-drift, model.max_plausible)
    return ranges


def plausible_ranges(scenario: Scenario) -> dict[str, Range]:
    """Every sensor that the scenario has."""
    return weather_ranges(scenario) | dict(
        [*_load_ranges(scenario), *_output_ranges(scenario), *_position_ranges(scenario)]
    )


def _load_ranges(scenario: Scenario) -> Iterator[tuple[str, Range]]:
    loads = scenario.grid.loads
    sizes_mva = np.hypot(loads.p_mw, loads.q_mvar)
    for load_id, p_mw, size_mva in zip(loads.ids, loads.p_mw, sizes_mva, strict=True):
        # A load of zero in the grid file is a placeholder, which says nothing of its size.
        most = scenario.settings.forecast.max_load_scale * float(size_mva or sizes_mva.max())
        yield sensor_name(load_id, "p_mw"), Range(-_ZERO_DRIFT * most if p_mw > 0 else -most, most)
        yield sensor_name(load_id, "q_mvar"), Range(-most, most)


def _output_ranges(scenario: Scenario) -> Iterator[tuple[str, Range]]:
    grid = scenario.grid
    demand_mw = scenario.settings.forecast.max_load_scale * float(np.abs(grid.loads.p_mw).sum())
    for unit, unit_id in enumerate(grid.units.ids):
        low, high = min(grid.units.p_min_mw[unit], 0.0), max(grid.units.p_max_mw[unit], 0.0)
        # The reference unit takes up any imbalance, whatever its limits.
        margin = (high - low) * (1.0 if grid.units.is_reference[unit] else 0.25)
        bound = 2 * demand_mw + natural_base_mva(grid)  # For units without limits.
        yield (
            sensor_name(unit_id, "output_mw"),
            Range(float(max(low - margin, -bound)), float(min(high + margin, bound))),
        )


def _position_ranges(scenario: Scenario) -> Iterator[tuple[str, Range]]:
    for tap in (*scenario.grid.tap_changers, *scenario.taps):
        yield sensor_name(tap.id, "position"), Range(tap.min_position, tap.max_position)
    shunts = scenario.grid.shunts
    for shunt_id, max_step in zip(shunts.ids, shunts.max_step.tolist(), strict=True):
        yield sensor_name(shunt_id, "position"), Range(0, max_step)


def values_in(part: Conditions | IntervalForecast) -> Iterator[tuple[str, float]]:
    """The readings of a message, or the values of one of its forecasts, by sensor."""
    if part.load_scale is not None:
        yield LOAD_SCALE, part.load_scale
    tables = [(load_id, vars(load)) for load_id, load in part.loads.items()]
    if isinstance(part, Conditions):
        tables += [(unit_id, vars(unit)) for unit_id, unit in part.units.items()]
        tables += [(device, {"position": step}) for device, step in part.positions.items()]
    else:
        tables += [(unit_id, {"forecast_mw": mw}) for unit_id, mw in part.forecast_mw.items()]
    for element_id, table in tables:
        for quantity, value in table.items():
            if value is not None:
                yield sensor_name(canonical(element_id), quantity), value


def values_in_outcome(outcome: Outcome) -> Iterator[tuple[str, float]]:
    for unit_id, unit in outcome.units.items():
        if unit.available_mw is not None:
            yield sensor_name(canonical(unit_id), "available_mw"), unit.available_mw
        if outcome.converged:
            yield sensor_name(canonical(unit_id), "output_mw"), unit.p_mw


def sensor_at(place: tuple[str | int, ...]) -> str | None:
    """The sensor whose reading stands at that place in `conditions`."""
    match place:
        case ("load_scale",):
            return LOAD_SCALE
        case ("units" | "loads", str(element_id), str(quantity)):
            return sensor_name(canonical(element_id), quantity)
        case ("positions", str(element_id)):
            return sensor_name(canonical(element_id), "position")
    return None


def fault_in(value: float, plausible: Range | None) -> FaultReason | None:
    """Why a value cannot be used."""
    if plausible is None:
        return "unknown_id"
    if plausible.low <= value <= plausible.high:
        return None
    return "not_finite" if isinstance(value, float) and not math.isfinite(value) else "implausible"
