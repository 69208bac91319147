"""A contingency analysis, as `assess --json` prints it."""

from typing import Literal

from reefdispatch.contract.base import Message
from reefdispatch.contract.dispatch import Violation


class Extreme(Message):
    element: str
    value: float


class StateReport(Message):
    """The intact grid, or the grid after one contingency. With no power flow it has no extremes."""

    id: str | None
    """Null for the intact grid."""
    verdict: Literal["secure", "insecure", "islands_load"]
    worst: Violation | None = None
    max_loading_percent: Extreme | None = None
    min_vm_pu: Extreme | None = None
    max_vm_pu: Extreme | None = None


class Timing(Message):
    seconds: float


class AssessmentReport(Message):
    version: Literal[1] = 1
    status: Literal["secure", "insecure"]
    reason: str | None
    intact: StateReport
    outages: list[StateReport]
    """Worst first: no solution, load cut off, by broken limits, then by nearness to one."""
    violations: list[Violation]
    """Worst first."""
    solver: Timing
    notes: list[str] = []
