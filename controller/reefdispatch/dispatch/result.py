"""What one stage hands to the next, and what one solve hands to the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import Stage
from reefdispatch.dispatch.candidate import Candidate
from reefdispatch.dispatch.margins import Margins
from reefdispatch.problem import Problem
from reefdispatch.problem.controls import Controls
from reefdispatch.refine.optimum import Optimum

Verdict = Literal["unsecurable", "conflicts", "insecure"]


@dataclass(frozen=True, eq=False)
class Result:
    incumbent: Candidate
    """The best dispatch so far. It can go out at any moment."""

    # What the stages have learnt of the problem.
    controls: Controls
    """The problem's own, or those that lead to a secure point beyond this interval's reach."""
    contingencies: tuple[str, ...]
    """The outages whose limits are enforced."""
    set_aside: Mapping[str, Verdict] = field(default_factory=dict)
    """Outages that could not be secured. Where still enforced, they count for little."""
    securable: frozenset[str] = frozenset()
    """Outages that were secured when tried alone."""
    margins: Margins = field(default_factory=Margins)

    # Work that is left for later stages.
    starts: tuple[Floats, ...] = ()
    """For IPOPT, from the search."""
    relaxation: Optimum | None = None
    """The latest optimum with taps and shunts free to stand between steps."""
    rounded: Optimum | None = None
    """The best on real steps that it has led to."""
    known_optima: tuple[float, ...] = ()
    """The fitness of each relaxation so far, so that none is rounded twice."""
    warm_start: Optimum | None = None
    """For the next solve: IPOPT's latest optimum, or else the iterate at which it was stopped."""

    evaluations: int = 0
    stages: tuple[Stage, ...] = ()

    def formulation(self) -> Problem:
        """The problem as the next stage is to solve it."""
        problem = self.incumbent.checked.problem.variant(
            controls=self.controls, outages=self.contingencies, discounted=self.set_aside
        )
        return self.margins.tighten(problem)


@dataclass(frozen=True, eq=False)
class CarryOver:
    """From the solve before, in the same topology."""

    warm_start: Optimum | None = None
    margins_pu: Floats | None = None
    unfinished: Floats | None = None
    """Its incumbent's settings, if it was cut short."""
