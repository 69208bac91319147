"""What tightens the problem for the real hour: chance-constraint margins, and look-ahead bounds."""

from dataclasses import dataclass, replace

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.dispatch.candidate import Candidate, margined_outages
from reefdispatch.dispatch.look_ahead import LookAhead
from reefdispatch.powerflow.layout import Limits
from reefdispatch.problem import Problem
from reefdispatch.problem.controls import Controls

_OVERSHOOT = 1.1  # Of each widening, so that few are needed.


@dataclass(frozen=True, eq=False)
class Margins:
    limits_pu: Floats | None = None
    """As `RiskEstimate.margins`. The states after the intact grid are the `margined_outages`."""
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
        """For when they would cost security. Those of the outages go first, and whole."""
        if self.limits_pu is None or not self.limits_pu[1:].any():
            return Margins(None if self.limits_pu is None else self.limits_pu / 2)
        intact_only = np.zeros_like(self.limits_pu)
        intact_only[0] = self.limits_pu[0]
        return replace(self, limits_pu=intact_only)

    def tighten(self, problem: Problem) -> Problem:
        controls, limits = problem.controls, {}
        if bounds := self.look_ahead:
            p = problem.columns.p
            controls = controls.narrowed(p, bounds.lower[p], bounds.upper[p])
        if self.limits_pu is not None:
            states = zip((None, *margined_outages(problem)), self.limits_pu, strict=True)
            limits = {
                name: _tightened(problem.state(name).limits, margins)
                for name, margins in states
                if margins.any()
            }
        return problem.variant(controls=controls, limits=limits)


def _tightened(limits: Limits, margins: Floats) -> Limits:
    """Margins that do not fit between their bounds shrink until they do."""
    room = 0.98 * (limits.upper - limits.lower)
    fit = np.minimum(room / np.maximum(margins.sum(axis=0), 1e-12), 1.0)
    return limits._replace(
        lower=limits.lower + fit * margins[0], upper=limits.upper - fit * margins[1]
    )
