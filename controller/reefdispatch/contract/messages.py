"""The MQTT topics, and the messages other than `conditions`."""

from typing import Any, Literal

from pydantic import Field

from reefdispatch.contract.base import Message, UtcTime
from reefdispatch.contract.dispatch import (
    Cost,
    Dispatch,
    GeneratorSetpoint,
    GridState,
    LoadSetpoint,
    Risk,
    Setpoints,
    ShuntSetpoint,
    Status,
    TapSetpoint,
    Violation,
)

MAX_SPEED = 1_000_000

Trigger = Literal["schedule", "late", "redispatch"]
SecurityState = Literal["secure", "insecure", "unknown"]

CLOCK = "clock"
CONDITIONS = "conditions"
SETPOINTS = "setpoints"
ACTIVE_SETPOINTS = "setpoints/active"
DEVICE_SETPOINT = "devices/{id}/setpoint"
ACTIVE_DEVICE_SETPOINT = "devices/{id}/active"
OUTCOME = "outcome"
SECURITY = "security"
STATUS = "status/{role}"


def full_topic(site: str, topic: str) -> str:
    return f"reefdispatch/{site}/{topic}"


class ClockMessage(Message):
    """Simulated time is `simulated_time + speed · (now − wall_time)`."""

    version: Literal[1] = 1
    run: str = Field(min_length=1, max_length=64)
    """New each time that the simulator starts."""
    wall_time: UtcTime
    simulated_time: UtcTime
    speed: float = Field(ge=0.001, le=MAX_SPEED)
    first_interval: UtcTime | None = None
    """Intervals that start earlier need no dispatch."""


class SetpointsMessage(Dispatch):
    id: str
    """One id always means one content."""
    interval_start: UtcTime
    valid_until: UtcTime
    revision: int = 0
    """A higher revision replaces a lower one for the same interval."""
    issued_at: UtcTime | None = None
    """When it was decided. After `interval_start` if it is late, or revises a running interval."""
    trigger: Trigger = "schedule"
    """`late`: the interval began without a dispatch. `redispatch`: it replaces an earlier one."""
    trigger_reason: str | None = None
    """What called for a redispatch, in words."""
    clock_run: str | None = None
    """The `run` of the simulator's clock that its times are on. Null on the wall clock."""


class DeviceMessage(Message):
    """What every device's share of a dispatch carries, beside the device's own setpoint."""

    version: Literal[1] = 1
    dispatch_id: str
    status: Status
    interval_start: UtcTime
    valid_until: UtcTime
    revision: int
    withdrawn: bool = False
    """The dispatch has no order for this device, which is out. Its earlier one no longer holds."""


class GeneratorMessage(DeviceMessage, GeneratorSetpoint):
    kind: Literal["generator"] = "generator"


class TapMessage(DeviceMessage, TapSetpoint):
    kind: Literal["tap"] = "tap"


class ShuntMessage(DeviceMessage, ShuntSetpoint):
    kind: Literal["shunt"] = "shunt"


class LoadMessage(DeviceMessage, LoadSetpoint):
    kind: Literal["load"] = "load"


AnyDeviceMessage = GeneratorMessage | TapMessage | ShuntMessage | LoadMessage


def device_messages(
    message: SetpointsMessage, withdrawn: Setpoints | None = None
) -> list[AnyDeviceMessage]:
    shared = message.model_dump(include={"status", "interval_start", "valid_until", "revision"})
    shared["dispatch_id"] = message.id
    withdrawals = _shares(withdrawn, shared | {"withdrawn": True}) if withdrawn else []
    return withdrawals + _shares(message.setpoints, shared)


def _shares(setpoints: Setpoints, shared: dict[str, Any]) -> list[AnyDeviceMessage]:
    return [
        *(GeneratorMessage(**dict(unit), **shared) for unit in setpoints.generators),
        *(TapMessage(**dict(tap), **shared) for tap in setpoints.taps),
        *(ShuntMessage(**dict(shunt), **shared) for shunt in setpoints.shunts),
        *(LoadMessage(**dict(load), **shared) for load in setpoints.loads),
    ]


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
    cost: Cost | None = None
    """Realised. Null if the power flow has no solution."""
    units: dict[str, UnitOutcome]
    grid: GridState
    violations: list[Violation]


class SecurityMessage(Message):
    """The live verdict: the setpoints in force, checked against what the plant has reported."""

    version: Literal[1] = 1
    state: SecurityState
    """`unknown`: evidence that matters is refused, stale or contradictory, or lacking."""
    reason: str | None = None
    """In words. With `secure`, it tells of a confidence that was missed."""
    dispatch_id: str | None = None
    time: UtcTime
    valid_until: UtcTime
    """The end of its interval. Without a newer verdict, the state is unknown from then on."""
    violations: list[Violation] = []
    """Worst first. With `unknown`, those of the best guess."""
    risk: Risk | None = None
    """As the dispatch was planned."""


class StatusMessage(Message):
    version: Literal[1] = 1
    status: Literal["online", "offline"]
    instance: str = Field(max_length=64)
    """New each time that the process starts."""
