"""One candidate, checked in full by the kernel. Nothing is called secure in any other way."""

from copy import copy
from functools import cached_property
from itertools import chain

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.contract.dispatch import Cost, Violation
from reefdispatch.problem.breach import NO_SOLUTION, Breach, breach_of, violations_of
from reefdispatch.problem.collapse import collapse
from reefdispatch.problem.problem import (
    INSECURE_FITNESS,
    NO_SOLUTION_PU,
    PAPER_PENALTY,
    Evaluation,
    Problem,
)

_MAX_VIOLATIONS = 200  # Keeps a message small. Each state's worst is listed besides.
_MAX_KEPT_STATES = 8  # With more, only their breaches are kept.


class Assessment:
    def __init__(self, problem: Problem, settings: Floats, start: Floats | None = None) -> None:
        self.problem = problem
        self.settings = settings.copy()
        start = problem.start if start is None else start
        self.measured = problem.intact.measure(settings, start)
        if self.measured is None and start is not None:
            self.measured = problem.intact.measure(settings, None)
        self.voltages: Floats | None = None
        if self.measured is None:
            self._balance_without_a_network()
        else:
            at = problem.at
            self.voltages = np.column_stack([self.measured[at.va], self.measured[at.vm]])
            self._fill_in_results(self.measured)

        self.intact = breach_of(problem.intact.limits, self.measured)
        # Each outage is solved when it is first asked about. Few are ever tightened.
        self._after: dict[str, Breach] = {}
        self._measured_after: dict[str, Floats | None] = {}

    @classmethod
    def of_row(cls, problem: Problem, row: Floats) -> "Assessment":
        """For a candidate as the search has it, in the unit cube."""
        return cls(problem, problem.controls.decode(row[None])[0])

    def under(self, problem: Problem) -> "Assessment":
        """The same candidate in a variant of its problem, with no state solved twice."""
        same = copy(self)
        same.problem, same.intact = problem, breach_of(problem.intact.limits, self.measured)
        for outdated in "cost", "objective", "breaches", "broken_states", "fitness", "violations":
            vars(same).pop(outdated, None)
        return same

    @cached_property
    def breaches(self) -> dict[str | None, Breach]:
        """By state, the intact grid being None."""
        return {None: self.intact} | {name: self._breach(name) for name in self.problem.outages}

    @cached_property
    def cost(self) -> Cost:
        fuel, uncertainty, compensation = map(float, self.problem.costs(self.settings))
        return Cost(
            total=fuel + uncertainty + compensation,
            fuel=fuel,
            uncertainty=uncertainty,
            load_compensation=compensation,
        )

    @cached_property
    def objective(self) -> float:
        return float(self.problem.objective(self.settings))

    @property
    def penalty(self) -> float:
        """What the paper's fitness adds to the cost."""
        return PAPER_PENALTY * sum(breach.squares for breach in self.breaches.values())

    @property
    def unsolved_outages(self) -> list[str]:
        return [name for name in self.problem.outages if self._breach(name) is NO_SOLUTION]

    @cached_property
    def broken_states(self) -> dict[str | None, float]:
        """The worst violation in pu of each state that has any, worst first."""
        worst = sorted(self.breaches.items(), key=lambda item: -item[1].worst)
        return {name: breach.worst for name, breach in worst if breach.is_broken}

    @property
    def secure(self) -> bool:
        problem = self.problem
        if problem.islanding or problem.circuit.topology.cut_off.any():
            return False
        states = chain([self.intact], map(self._breach, problem.outages))
        return not any(breach.is_broken for breach in states)

    @property
    def is_feasible(self) -> bool:
        """Safely within the tolerance in every state. Load that is cut off does not count."""
        return self.fitness < INSECURE_FITNESS

    @property
    def violation_pu(self) -> float:
        """The weighted sum over all limits."""
        weight = self.problem.weight
        return sum(weight(name) * breach.total for name, breach in self.breaches.items())

    @cached_property
    def fitness(self) -> float:
        """As the search has it."""
        worst = max(breach.worst_relative for breach in self.breaches.values())
        totals = self.objective, self.violation_pu, self.penalty / PAPER_PENALTY, worst
        return float(self.problem.rank(Evaluation(*map(np.array, totals))))

    @cached_property
    def violations(self) -> list[Violation]:
        """Worst first."""
        problem = self.problem
        found = self._cut_off(None, np.flatnonzero(problem.circuit.topology.cut_off))
        for outage, loads in problem.islanding.items():
            found += self._cut_off(outage, loads)
        for name in self.broken_states:
            if (breach := self.breaches[name]) is not NO_SOLUTION:
                most = max(3, _MAX_VIOLATIONS // len(self.broken_states))
                found += violations_of(problem, name, breach, most)
            elif name is None or self.measured is not None:
                found.append((NO_SOLUTION_PU, collapse(problem.state(name), self.settings)))
        found.sort(key=lambda pair: -pair[0])
        worst_of_state = {violation.outage: violation for _, violation in reversed(found)}
        return [
            violation
            for rank, (_, violation) in enumerate(found)
            if rank < _MAX_VIOLATIONS or worst_of_state[violation.outage] is violation
        ]

    def measure(self, outage: str | None) -> Floats | None:
        """Every measurement in that state, or None if its power flow has no solution."""
        if outage is None:
            return self.measured
        if outage in self._measured_after:
            return self._measured_after[outage]
        measured = self.problem.state(outage).measure(self.settings, self.voltages)
        if len(self.problem.solvable_outages) <= _MAX_KEPT_STATES:
            self._measured_after[outage] = measured
        return measured

    def _breach(self, outage: str) -> Breach:
        if self.measured is None:
            return NO_SOLUTION  # There is no grid for it to happen to.
        if tightened := self.problem.tightened.get(outage):
            return breach_of(tightened.limits, self.measure(outage))
        if outage not in self._after:
            self._after[outage] = breach_of(self.problem.state(outage).limits, self.measure(outage))
        return self._after[outage]

    def _cut_off(self, outage: str | None, loads: Ints) -> list[tuple[float, Violation]]:
        grid = self.problem.grid
        consumers_mva = np.outer([1, 0], grid.units.must_draw_mw)
        p_mw, q_mvar = np.hstack([self.problem.load_mva, consumers_mva])
        ids = grid.loads.ids + grid.units.ids
        return [
            (
                float(np.hypot(p_mw[load], q_mvar[load])) / grid.base_mva,
                Violation(
                    outage=outage,
                    kind="load_cut_off",
                    element=ids[load],
                    value=p_mw[load],
                    limit=0.0,
                ),
            )
            for load in loads
        ]

    def _fill_in_results(self, measured: Floats) -> None:
        problem = self.problem
        grid, units, columns = problem.grid, problem.grid.units, problem.columns
        references = problem.references
        self.settings[references] = measured[problem.at.p[units.bus[references]]] * grid.base_mva
        holds = problem.controls.is_result[columns.q]
        self.settings[columns.q[holds]] = _share_reactive_power(
            measured[problem.at.q] * grid.base_mva,
            units.bus[holds],
            units.q_min_mvar[holds],
            units.q_max_mvar[holds],
        )

    def _balance_without_a_network(self) -> None:
        """So that even a dispatch with no power flow has a finite cost."""
        supply, references = self.problem.supply, self.problem.references
        self.settings[references] = 0.0
        p_mw = self.settings[self.problem.columns.p]
        island, size = supply.unit_island, len(supply.load_mw)
        missing_mw = supply.usual_demand_mw - np.bincount(island, p_mw, size)
        sharers = np.bincount(island[references], minlength=size)
        self.settings[references] = missing_mw[island[references]] / sharers[island[references]]


def _share_reactive_power(at_bus: Floats, bus: Ints, lower: Floats, upper: Floats) -> Floats:
    """Units on one bus stand at the same share of their ranges, and reach their limits together."""
    finite = np.nan_to_num([lower, upper], posinf=0.0, neginf=0.0)
    ample = (np.abs(at_bus) + np.bincount(bus, np.abs(finite).sum(axis=0), len(at_bus)))[bus]
    lower, upper = np.maximum(lower, -ample), np.minimum(upper, ample)
    weight = upper - lower + 1e-12
    above_lower = at_bus - np.bincount(bus, lower, len(at_bus))
    shares: Floats = lower + above_lower[bus] * weight / np.bincount(bus, weight)[bus]
    return shares
