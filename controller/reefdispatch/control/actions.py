"""All that the controller can ask of its driver, which carries it out in the order given."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from reefdispatch.contract.dispatch import Dispatch, Setpoints
from reefdispatch.contract.messages import AnyDeviceMessage, SecurityMessage, device_messages
from reefdispatch.contract.operation import Algorithm
from reefdispatch.contract.refusal import Refusal
from reefdispatch.contract.request import Forecast, Request
from reefdispatch.control.events import SolverRole
from reefdispatch.control.records import Entry, Interval, Memory

Level = Literal["debug", "info", "warning", "error"]


@dataclass(frozen=True)
class WakeAt:
    """Send a `Tick` at this wall time, after the events that came before. It replaces the last."""

    wall: datetime


@dataclass(frozen=True)
class Solve:
    """Answered by any number of `Progress`, and then `Solved` or `SolverLost`."""

    job: int
    request: Request


@dataclass(frozen=True)
class Evaluate:
    """Cost and check these setpoints, without the solver. Answered by `Evaluated`."""

    job: int
    request: Request
    setpoints: Setpoints | None  # None for the merit order's.


@dataclass(frozen=True)
class Assess:
    """Check these setpoints as they are, and hold nothing up for it. Answered by `Assessed`."""

    conditions: Forecast
    setpoints: Setpoints
    releasing: bool  # A unit at a reactive limit gives up its voltage.


@dataclass(frozen=True)
class SolveBaseline:
    """Answered by `BaselineSolved` or `SolverLost`."""

    job: int
    request: Request
    dispatch: Dispatch
    algorithm: Algorithm
    evaluations: int


@dataclass(frozen=True)
class ReplaceSolver:
    role: SolverRole
    cause: str


@dataclass(frozen=True)
class LoadIntervals:
    """The journal's last `count` intervals on a clock that start no later than `until`.

    Answer with `IntervalsLoaded`, before any other event.
    """

    clock_run: str | None
    until: datetime
    count: int


@dataclass(frozen=True)
class Record:
    """Write these to the journal, all or nothing."""

    intervals: list[Interval]
    memory: Memory


@dataclass(frozen=True)
class Publish:
    """Each device's share of a dispatch, then the whole, whose echo covers them all.

    Answered by `Delivered` or `NotPublished`, or by nothing if the connection breaks.
    """

    entry: Entry
    topic: str
    device_topic: str

    @property
    def shares(self) -> dict[str, AnyDeviceMessage]:
        """By topic."""
        shares = device_messages(self.entry.message, self.entry.withdrawn)
        return {self.device_topic.format(id=share.id): share for share in shares}


@dataclass(frozen=True)
class PublishVerdict:
    message: SecurityMessage


@dataclass(frozen=True)
class Log:
    level: Level
    event: str
    fields: dict[str, object]


Action = (
    WakeAt | Solve | Evaluate | Assess | SolveBaseline | ReplaceSolver
    | LoadIntervals | Record | Publish | PublishVerdict | Refusal | Log
)  # fmt: skip


class Outbox:
    """The actions that the controller's parts have asked for, until the driver takes them."""

    def __init__(self) -> None:
        self._actions: list[Action] = []

    def put(self, *actions: Action) -> None:
        self._actions += actions

    def log(self, level: Level, event: str, **fields: object) -> None:
        self.put(Log(level, event, fields))

    @property
    def has_refusal(self) -> bool:
        return any(isinstance(action, Refusal) for action in self._actions)

    def take(self) -> list[Action]:
        actions, self._actions = self._actions, []
        return actions
