"""When equipment is out of service, by script or at random."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from itertools import compress

import numpy as np

from reefdispatch.errors import InputError, suggestion
from reefdispatch.scenario.model import Scenario

DAY = timedelta(days=1)
NEVER = datetime.max.replace(tzinfo=UTC)
_STREAM = 0x7219  # Keeps these draws apart from the weather's, which has the same seed.


@dataclass(frozen=True)
class _Absence:
    id: str
    start: datetime
    end: datetime


class Trips:
    """A day's random trips depend on the seed and the date alone, wherever a run starts."""

    def __init__(self, scenario: Scenario, run_start: datetime) -> None:
        settings = scenario.settings.simulator
        self._seed = settings.seed
        self._random = settings.random_trips
        self._candidates = self._random.among or list(scenario.outages) or _equipment(scenario)
        self._scripted = []
        for trip in settings.trips:
            start = trip.at or run_start + timedelta(hours=trip.after_hours or 0)
            end = NEVER if trip.hours is None else start + timedelta(hours=trip.hours)
            self._scripted.append(_Absence(trip.id, start, end))
        _check_ids(scenario)

    def out_of_service(self, now: datetime) -> frozenset[str]:
        return frozenset(each.id for each in self._around(now, now) if each.start <= now < each.end)

    def next_change(self, after: datetime, latest: datetime) -> datetime:
        """The next trip or restoration, or `latest` if none comes sooner."""
        times = (time for each in self._around(after, latest) for time in (each.start, each.end))
        return min([latest, *(time for time in times if time > after)])

    def _around(self, start: datetime, end: datetime) -> Iterator[_Absence]:
        yield from self._scripted
        if not self._random.per_day:
            return
        duration = timedelta(hours=self._random.hours)
        day = datetime.combine((start - duration).date(), time(), UTC)
        while day <= end:
            random = np.random.default_rng([self._seed, _STREAM, day.toordinal()])
            for _ in range(random.poisson(self._random.per_day)):
                tripped = day + timedelta(seconds=int(random.integers(86_400)))
                name = self._candidates[random.integers(len(self._candidates))]
                yield _Absence(name, tripped, tripped + duration)
            day += DAY


def _equipment(scenario: Scenario) -> list[str]:
    branches, units = scenario.grid.branches, scenario.grid.units
    names = [*compress(branches.ids, branches.in_service), *compress(units.ids, units.in_service)]
    return list(dict.fromkeys([*names, *branches.further_circuits]))


def _check_ids(scenario: Scenario) -> None:
    settings, grid = scenario.settings.simulator, scenario.grid
    known = [*_equipment(scenario), *grid.shunts.ids, *grid.loads.ids]
    named = [("trips", trip.id) for trip in settings.trips]
    named += [("random_trips.among", name) for name in settings.random_trips.among]
    problems = [
        f"{scenario.name}: simulator.{key}: {name} is no branch, unit, shunt or load in service"
        + suggestion(name, known)
        for key, name in named
        if name not in known
    ]
    if problems:
        raise InputError(*problems)
