"""What the controller tells of itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from reefdispatch.contract.clock import Clock
from reefdispatch.contract.dispatch import Saving
from reefdispatch.contract.messages import Outcome, SecurityMessage
from reefdispatch.control.records import Entry, Interval, Totals
from reefdispatch.control.solver_state import State
from reefdispatch.forecast import Calibration

DURATION_BOUNDS_S = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600)


@dataclass(frozen=True)
class Durations:
    """A histogram of the solves since the controller started."""

    count: int = 0
    sum_s: float = 0.0
    at_most: tuple[int, ...] = (0,) * len(DURATION_BOUNDS_S)  # Cumulative, for each bound.

    def including(self, seconds: float) -> "Durations":
        counts = zip(self.at_most, DURATION_BOUNDS_S, strict=True)
        at_most = tuple(count + (seconds <= bound_s) for count, bound_s in counts)
        return Durations(self.count + 1, self.sum_s + seconds, at_most)


@dataclass(frozen=True)
class ControlStatus:
    """The controller at one moment. The defaults describe one that is starting."""

    starting: bool = True
    clock: Clock | None = None  # None until the simulator's has arrived.
    interval_wall_s: float | None = None

    latest: Entry | None = None  # The dispatch for the furthest interval.
    active: Entry | None = None  # The one for the interval under way.
    security: SecurityMessage | None = None  # The live verdict.
    outcome: Outcome | None = None  # The latest.
    intervals: tuple[Interval, ...] = ()  # The most recent on this clock, oldest first.
    savings: tuple[Saving, ...] = ()  # The latest against each baseline.
    totals: Totals = field(default_factory=Totals)
    last_dispatch_timestamp: float | None = None  # Wall time at which the broker passed it on.

    durations: Durations = Durations()
    solver: State = "starting"
    solver_restarts: int = 0

    reading_age_s: float | None = None  # On the controller's clock. None before the first reading.
    calibration: Mapping[str, Calibration] = field(default_factory=dict)  # By unit.
