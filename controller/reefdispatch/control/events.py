"""All that can happen to the controller. The messages of the contract are events as they are."""

from dataclasses import dataclass
from typing import Any, Literal

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.dispatch import Saving
from reefdispatch.contract.messages import ClockMessage, Outcome, SetpointsMessage
from reefdispatch.contract.request import Decision, Findings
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
class Received:
    """A message from the plant, as JSON of any shape."""

    topic: str
    content: dict[str, Any]


@dataclass(frozen=True)
class Unread:
    """`conditions` that could not be read at all, and that speak of equipment out of service."""

    cause: str


@dataclass(frozen=True)
class Rivals:
    """So many other controllers are now online for the site."""

    count: int


@dataclass(frozen=True)
class Seen:
    """A dispatch on the broker, from an earlier life or another controller. Devices have it too."""

    message: SetpointsMessage


@dataclass(frozen=True)
class Delivered:
    """The broker has passed on a `Publish`."""

    entry: Entry
    topic: str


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
class Assessed:
    findings: Findings | None  # None if the analysis failed.


@dataclass(frozen=True)
class BaselineSolved:
    job: int
    saving: Saving


Event = (
    Tick | Started | Stopping | IntervalsLoaded
    | ClockMessage | Conditions | Outcome | Received | Unread
    | Connected | Disconnected | Rivals | Seen | Delivered | NotPublished
    | SolverReady | SolverLost | Progress | Solved | Evaluated | Assessed | BaselineSolved
)  # fmt: skip
