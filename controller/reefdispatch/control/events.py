"""All that can happen to the controller. The messages of the contract are events as they are."""

from dataclasses import dataclass
from typing import Literal

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.dispatch import Saving
from reefdispatch.contract.messages import ClockMessage, Outcome, SetpointsMessage
from reefdispatch.contract.request import Decision
from reefdispatch.control.records import Entry, Interval

SolverRole = Literal["dispatch", "baseline"]


@dataclass(frozen=True)
class Tick:
    """The cue to do what is due. One too many does no harm."""


@dataclass(frozen=True)
class Started:
    """The driver is ready to carry out any action."""

    evaluation_s: float = 0.0  # How long it takes over one `Evaluate`.


@dataclass(frozen=True)
class Stopping:
    pass


@dataclass(frozen=True)
class Connected:
    pass


@dataclass(frozen=True)
class Disconnected:
    pass


@dataclass(frozen=True)
class Retained:
    """A dispatch that the broker held on connecting. Devices may be following it."""

    message: SetpointsMessage


@dataclass(frozen=True)
class Delivered:
    """The broker has acknowledged a `Publish`."""

    entry: Entry


@dataclass(frozen=True)
class NotPublished:
    topic: str


@dataclass(frozen=True)
class IntervalsLoaded:
    intervals: list[Interval]


@dataclass(frozen=True)
class SolverReady:
    role: SolverRole


@dataclass(frozen=True)
class SolverLost:
    """Its job is lost with it, and a replacement is starting."""

    role: SolverRole
    cause: str


@dataclass(frozen=True)
class Progress:
    """The best result so far of a `Solve`."""

    job: int
    decision: Decision


@dataclass(frozen=True)
class Solved:
    job: int
    decision: Decision


@dataclass(frozen=True)
class Evaluated:
    job: int
    decision: Decision | None  # None if the evaluation failed.


@dataclass(frozen=True)
class BaselineSolved:
    job: int
    saving: Saving


Event = (
    Tick | Started | Stopping | IntervalsLoaded
    | ClockMessage | Conditions | Outcome
    | Connected | Disconnected | Retained | Delivered | NotPublished
    | SolverReady | SolverLost | Progress | Solved | Evaluated | BaselineSolved
)  # fmt: skip
