"""The dispatch problem: controls, states, costs and limits."""

from reefdispatch.problem.assessment import Assessment
from reefdispatch.problem.problem import Problem

__all__ = ["Assessment", "Problem"]
