"""The MQTT messages other than `conditions`."""

from typing import Literal

from pydantic import Field

from reefdispatch.contract.base import Message, UtcTime
from reefdispatch.contract.dispatch import Cost, Dispatch, GridState, Violation


class ClockMessage(Message):
    """Simulated time is `simulated_time + speed · (now − wall_time)`."""

    version: Literal[1] = 1
    run: str
    """New each time that the simulator starts."""
    wall_time: UtcTime
    simulated_time: UtcTime
    speed: float = Field(gt=0)


class SetpointsMessage(Dispatch):
    id: str
    """One id always means one content."""
    interval_start: UtcTime
    valid_until: UtcTime
    revision: int = 0
    """A higher revision replaces a lower one for the same interval."""


class UnitOutcome(Message):
    p_mw: float
    q_mvar: float
    available_mw: float | None = None


class Outcome(Message):
    """What has happened in an interval. A later one for the same interval replaces it."""

    version: Literal[1] = 1
    time: UtcTime
    interval_start: UtcTime
    dispatch_id: str | None
    """Null if the plant had no valid setpoints."""
    converged: bool
    cost: Cost | None
    """Realised. Null if the power flow has no solution."""
    units: dict[str, UnitOutcome]
    grid: GridState
    violations: list[Violation]


class StatusMessage(Message):
    version: Literal[1] = 1
    status: Literal["online", "offline"]
    instance: str
