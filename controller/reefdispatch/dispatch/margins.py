"""What tightens the problem for the real hour: chance-constraint margins, and look-ahead bounds."""

from dataclasses import dataclass, replace

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.dispatch.candidate import Candidate
from reefdispatch.dispatch.look_ahead import LookAhead
from reefdispatch.problem import Problem
from reefdispatch.problem.controls import Controls

_OVERSHOOT = 1.1  # Of each widening, so that few are needed.


@dataclass(frozen=True, eq=False)
class Margins:
    limits_pu: Floats | None = None
    """How far to keep from each measurement's lower and upper bound, as two rows."""
    look_ahead: Controls | None = None
    """Bounds that keep the later intervals within reach of the ramps."""

    def __bool__(self) -> bool:
        return self.look_ahead is not None or (
            self.limits_pu is not None and bool(self.limits_pu.any())
        )

    def fitted_to(self, candidate: Candidate, ahead: LookAhead | None) -> "Margins":
        """Those that a dispatch like this one needs."""
        bounds = self.look_ahead
        if ahead and candidate.ramp_shortfall_mw:
            bounds = ahead.controls_within_reach(candidate.checked.settings)
        return Margins(candidate.risk.margins if candidate.risk else self.limits_pu, bounds)

    def widened_for(self, candidate: Candidate, ahead: LookAhead | None) -> "Margins":
        """The same, but none shrinks, so that repeated corrections converge."""
        fitted = self.fitted_to(candidate, ahead)
        if candidate.risk is None:
            return fitted
        least = 0.0 if self.limits_pu is None else self.limits_pu
        return replace(fitted, limits_pu=np.maximum(least, _OVERSHOOT * candidate.risk.margins))

    def halved(self) -> "Margins":
        """For when they would cost security."""
        return Margins(None if self.limits_pu is None else self.limits_pu / 2)

    def tighten(self, problem: Problem) -> Problem:
        """Margins that do not fit between their bounds shrink until they do."""
        controls, limits = problem.controls, problem.intact.limits
        if bounds := self.look_ahead:
            p = problem.columns.p
            controls = controls.narrowed(p, bounds.lower[p], bounds.upper[p])
        if (margins := self.limits_pu) is not None:
            room = 0.98 * (limits.upper - limits.lower)
            fit = np.minimum(room / np.maximum(margins.sum(axis=0), 1e-12), 1.0)
            limits = limits._replace(
                lower=limits.lower + fit * margins[0], upper=limits.upper - fit * margins[1]
            )
        return problem.variant(controls=controls, intact_limits=limits)
