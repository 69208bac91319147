"""How the wall time until an interval is shared among solving, falling back and publishing."""

from dataclasses import dataclass

LEAST_USEFUL_S = 0.2  # No revision is begun with less.
PROMPT_S = 60.0  # The longest that devices wait for a dispatch for the interval under way.
MARGIN_SHARE = 0.15
MAX_MARGIN_S = 60.0
SLOW_DELIVERY_S, MAX_DELIVERY_SHARE = 0.25, 0.45  # A synced write alone can take 0.1 s.
OVERRUN_S = 5.0
PUBLISH_S = 0.02


@dataclass(frozen=True)
class TimeLimits:
    """In seconds from the start of a solve."""

    budget_s: float  # What the solver is told.
    prepare_s: float  # When fallbacks are evaluated, unless it has reported a secure result.
    give_up_s: float  # When a fallback goes out in its place.


def time_limits(
    left_s: float, budget_s: float | None, evaluation_s: float, *, is_shared: bool
) -> TimeLimits:
    """One margin is held back for the solver to overrun, and one to record and publish.

    Slow fallbacks take nothing from the budget, since they are evaluated while the solver runs.
    The time `is_shared` where devices are waiting, or another solve may have to follow.
    """
    if is_shared:
        left_s = min(left_s / 2, PROMPT_S)
    margin_s = min(MARGIN_SHARE * left_s, MAX_MARGIN_S)
    delivery_s = max(margin_s, min(SLOW_DELIVERY_S, MAX_DELIVERY_SHARE * left_s))
    budget_s = min(budget_s or left_s, left_s - margin_s - delivery_s)
    give_up_s = min(left_s - delivery_s, 1.5 * budget_s + OVERRUN_S)
    prepare_s = min(give_up_s, max(left_s - _reserve_s(evaluation_s), left_s / 2))
    return TimeLimits(budget_s, prepare_s, give_up_s)


def patience_s(left_s: float, evaluation_s: float) -> float:
    """How long to wait for a solver that is being replaced."""
    return min(left_s / 3, PROMPT_S, left_s - _reserve_s(evaluation_s) - LEAST_USEFUL_S)


def _reserve_s(evaluation_s: float) -> float:
    """Two fallbacks, on a core that is shared with a solver that is overrunning or starting."""
    return 6 * evaluation_s + PUBLISH_S
