"""Says in words which readings could not be used, and what stands in for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reefdispatch.forecast.demand import Demand
from reefdispatch.forecast.log import Log
from reefdispatch.forecast.renewable import RenewableForecaster
from reefdispatch.forecast.sensors import LOAD_SCALE, sensor_name
from reefdispatch.grid.notes import listed

WHOLE_MESSAGE = "conditions"  # Stands for every sensor, among the log's faults.

_RETIRED_S = 86_400.0  # A unit that has a forecast no longer misses a reading this old.


class Substitution(NamedTuple):
    element_ids: list[str]
    words: str


@dataclass(frozen=True)
class Substitutions:
    log: Log
    target: int
    now_s: float
    fresh_since_s: float
    interval_s: float

    def of_weather(self, units: Iterable[RenewableForecaster]) -> list[Substitution]:
        faults = {unit.id: self._weather_fault(unit) for unit in units}
        return _sentences(faults, "weather", "a wider distribution stands in")

    def of_loads(self, load_ids: Sequence[str], demand: Demand) -> list[Substitution]:
        guessed: dict[str, str | None] = {}
        carried: dict[str, str | None] = {}
        for load in np.flatnonzero(demand.unforecast).tolist():
            load_id = load_ids[load]
            sensors = sensor_name(load_id, "p_mw"), LOAD_SCALE
            if demand.guessed[load]:
                guessed[load_id] = self._why_none_fresh(sensors)
            else:
                carried[load_id] = self._refused_lately(sensors[:1]) or self._refused_lately(
                    sensors
                )
        return [
            *_sentences(guessed, "load", "the load profile stands in"),
            *_sentences(carried, "load", "the load scale or an earlier reading stands in"),
        ]

    def _weather_fault(self, unit: RenewableForecaster) -> str | None:
        last_s = self.log.last_read_s(unit.sensors, self.target)
        if last_s is not None and last_s >= self.fresh_since_s:
            return self._refused_lately(unit.sensors)
        if self.log.forecast(unit.forecast_sensor, self.target) is None:
            return self._why_none_fresh((*unit.sensors, unit.forecast_sensor))
        had_sensor = last_s is not None and self.now_s - last_s < _RETIRED_S
        if had_sensor or self._refused_since(unit.sensors, self.fresh_since_s):
            return self._why_none_fresh(unit.sensors)
        return None

    def _why_none_fresh(self, sensors: Sequence[str]) -> str:
        last_s = self.log.last_read_s(sensors, self.target)
        if refused := self._refused_since([*sensors, WHOLE_MESSAGE], last_s or 0.0):
            return refused
        return "missing" if last_s is None else f"stale ({(self.now_s - last_s) / 3600:.1f} h old)"

    def _refused_lately(self, sensors: Sequence[str]) -> str | None:
        """A refused value costs nothing while its interval has a good one."""
        if self.log.faults.keys().isdisjoint(sensors):
            return None
        read = self.log.intervals_read(sensors, self.target)
        unread_since_s = (read[-1] + 1) * self.interval_s if read else 0.0
        return self._refused_since(sensors, max(unread_since_s, self.fresh_since_s))

    def _refused_since(self, sensors: Sequence[str], since_s: float) -> str | None:
        faults = [self.log.faults[sensor] for sensor in sensors if sensor in self.log.faults]
        if not faults or max(faults).time_s < since_s:
            return None
        return max(faults).reason.replace("_", " ").replace("future", "from the future")


def _sentences(faults: dict[str, str | None], kind: str, remedy: str) -> list[Substitution]:
    """One for all the elements that have the same fault."""
    groups: dict[str, list[str]] = {}
    for element_id, fault in faults.items():
        if fault:
            groups.setdefault(fault, []).append(element_id)
    return [
        Substitution(ids, f"{listed(ids)}: the {kind} reading is {fault}, so {remedy}")
        for fault, ids in groups.items()
    ]
