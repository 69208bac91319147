"""The scenario's `[simulator]` and `[backtest]` tables."""

from datetime import UTC, datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from reefdispatch.contract.base import Section
from reefdispatch.contract.messages import MAX_SPEED

MAX_HOURS = 100 * 8766


def _in_utc(time: datetime) -> datetime:
    if not 1971 <= time.year <= 2999:
        raise ValueError("the year must lie between 1971 and 2999")
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Time = Annotated[datetime, AfterValidator(_in_utc)]


class Trip(Section):
    """A branch or a unit that goes out of service at a set time."""

    id: str
    at: Time | None = None
    """UTC, unless it has an offset."""
    after_hours: float | None = Field(default=None, ge=0, le=MAX_HOURS)
    """From the start of the run, in place of `at`."""
    hours: float | None = Field(default=None, gt=0, le=MAX_HOURS)
    """Until it is restored. For good, if absent."""

    @model_validator(mode="after")
    def _has_one_time(self) -> Self:
        if (self.at is None) == (self.after_hours is None):
            raise ValueError("give either `at` or `after_hours`")
        return self


class RandomTrips(Section):
    per_day: float = Field(default=0.0, ge=0, le=100)
    """The mean number of trips, over all of the equipment."""
    hours: float = Field(default=4.0, gt=0, le=720)
    """How long each one lasts."""
    among: list[str] = []
    """The scenario's outages, if empty. Every branch and unit, if it has none."""


class SimulatorSettings(Section):
    seed: int = Field(default=0, ge=0)
    """Of the weather, the load and the random trips."""
    start: Time | None = None
    """The first interval. UTC, unless it has an offset."""
    hours: int | None = Field(default=None, gt=0, le=MAX_HOURS)
    """How long to run."""
    speed: float | None = Field(default=None, ge=0.001, le=MAX_SPEED)
    """Simulated seconds per second. By default 1, and in the demo an interval takes 5 s."""
    replay: str | None = None
    """A replay file, relative to the working directory."""
    wait_for_controller: bool = False
    """Start the clock only once a controller is online."""
    trips: list[Trip] = []
    random_trips: RandomTrips = RandomTrips()


class BacktestSettings(Section):
    budget_s: float = Field(default=0.5, gt=0)
    """Wall time for each dispatch."""
    response_minutes: float = Field(default=5.0, gt=0, le=1440)
    """From a trip or a large deviation until the new dispatch takes effect."""
    every_nth_week: int = Field(default=1, ge=1)
    """Run only these weeks, starting with the first."""
    stretch_hours: int | None = Field(default=None, ge=1, le=168)
    """The unit of parallel work. A week, or a day if the backtest is no longer than two weeks."""
