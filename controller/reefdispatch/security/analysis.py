"""Setpoints as they are, checked in the intact grid and after each listed contingency."""

from functools import cached_property

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.contract.dispatch import Setpoints, Violation, ViolationKind
from reefdispatch.contract.request import Findings, Forecast
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.states import sharing_between
from reefdispatch.scenario.model import Scenario
from reefdispatch.security.blame import blame

_RANGE_TOLERANCE = 1e-4  # Of a unit's largest limit.


class Analysis:
    """A unit with no setpoint has stopped. What one that is out should give falls to the others.

    With `releasing`, a unit at a reactive limit gives up its voltage, and breaks no limit by that.
    """

    def __init__(
        self,
        scenario: Scenario,
        conditions: Forecast,
        setpoints: Setpoints | None,
        *,
        releasing: bool = False,
    ) -> None:
        """With no `setpoints`, those of the grid file."""
        units = scenario.grid.units
        ordered = {unit.id for unit in setpoints.generators} if setpoints else set(units.ids)
        stopped = [name for name in units.ids if name not in ordered]
        out = {"out_of_service": sorted({*conditions.out_of_service, *stopped})}
        problem = Problem(scenario, conditions.model_copy(update=out), seed=0)
        problem = problem.releasing() if releasing else problem
        columns = problem.columns
        settings = columns.read(setpoints) if setpoints else columns.as_in_grid_file()
        is_ordered = units.in_service & np.isin(units.ids, stopped, invert=True)
        settings[columns.p] *= is_ordered
        self._beyond_range = _beyond_range(problem, settings, is_given=setpoints is not None)
        self.checked = Assessment(problem, _with_losses_covered(problem, settings, is_ordered))

    @cached_property
    def violations(self) -> list[Violation]:
        return self._beyond_range + self.checked.violations

    @property
    def findings(self) -> Findings:
        reason = blame(self.checked, self.violations) if self.violations else None
        return Findings(violations=self.violations, reason=reason)


def _beyond_range(problem: Problem, settings: Floats, *, is_given: bool) -> list[Violation]:
    """The power flow's own results are left to its limits."""
    units, columns, on = problem.grid.units, problem.columns, problem.circuit.topology.unit_on
    found = []
    kinds: list[tuple[ViolationKind, ViolationKind]] = [("p_min", "p_max"), ("q_min", "q_max")]
    ranges = [units.p_min_mw, units.p_max_mw], [units.q_min_mvar, units.q_max_mvar]
    for (low, high), at, bounds in zip(kinds, (columns.p, columns.q), ranges, strict=True):
        lower, upper = np.where(on, bounds, 0.0)
        value, limit = settings[at], settings[at].clip(lower, upper)
        size = np.nan_to_num(np.abs(bounds), posinf=0.0).max(axis=0)
        is_set = ~problem.controls.is_result[at] & (on | (is_given and at is columns.p))
        for unit in np.flatnonzero(is_set & (np.abs(value - limit) > _RANGE_TOLERANCE * size)):
            found.append(
                Violation(
                    outage=None,
                    kind=high if value[unit] > limit[unit] else low,
                    element=units.ids[unit],
                    value=value[unit],
                    limit=limit[unit],
                )
            )
    return found


def _with_losses_covered(problem: Problem, settings: Floats, is_ordered: Bools) -> Floats:
    topology, columns = problem.circuit.topology, problem.columns
    sharing = sharing_between(problem.scenario, is_ordered, topology.island, topology.unit_on)
    settings = settings if sharing is None else sharing.apply(settings[None])[0]
    settings = settings[problem.controls.leader]
    settings[columns.p] *= topology.unit_on
    is_idle = problem.controls.upper[columns.curtail] == 0
    settings[columns.curtail[is_idle]] = 0.0
    return settings
