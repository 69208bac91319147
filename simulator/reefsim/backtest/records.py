"""What a backtest keeps of each interval and each stretch."""

from dataclasses import dataclass
from datetime import datetime

from reefdispatch.contract.dispatch import ViolationKind
from reefdispatch.forecast.calibration import Calibration


@dataclass(frozen=True)
class Realised:
    """One interval of the plant, under the dispatch or under the baseline."""

    cost_per_hour: float | None  # None if a power flow had no solution.
    violations: list[ViolationKind]  # Each kind once, worst first.
    worst: str  # In words.
    excess_pu: float  # Of the worst.
    unserved_mw: float
    tap_steps: int
    shunt_steps: int


@dataclass(frozen=True)
class Interval:
    """Rates are means over the interval. Outputs and positions are those at its end."""

    start: datetime
    secure: bool  # Every dispatch that was in force.
    reason: str  # Why not.
    redispatches: int
    out_of_service: list[str]
    load_mw: float
    curtailed_mw: float
    expected_cost_per_hour: float
    expected_savings_per_hour: float
    solve_s: float
    realised: Realised
    baseline: Realised
    output_mw: dict[str, float]
    positions: dict[str, int]

    @property
    def realised_savings_per_hour(self) -> float | None:
        ours, theirs = self.realised.cost_per_hour, self.baseline.cost_per_hour
        return None if ours is None or theirs is None else theirs - ours


@dataclass(frozen=True)
class StretchResult:
    intervals: list[Interval]
    calibration: dict[str, Calibration]
    wall_s: float
    peak_memory_mb: float  # Of the worker's process so far.
