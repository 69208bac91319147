"""The security-constrained AC optimal power flow of one interval.

minimise    fuel + uncertainty + load compensation (+ wear)     in the intact grid
over        active powers, voltages, taps, shunts, curtailment  the same in all states
subject to  the AC power flow, and every limit                  intact, and after each outage
"""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.contract.dispatch import SECURE_TOLERANCE_PU, Setpoints
from reefdispatch.contract.request import Forecast
from reefdispatch.forecast import available_mw
from reefdispatch.grid.base import natural_base_mva, on_base
from reefdispatch.grid.topology import Topology
from reefdispatch.powerflow.layout import (
    CONVERGED,
    VIOLATION_MAX,
    VIOLATION_SQUARES,
    VIOLATION_SUM,
    WANTED,
    Limits,
)
from reefdispatch.problem.continuity import Wear, continuing, reach_of
from reefdispatch.problem.controls import Controls, equipment_controls
from reefdispatch.problem.cores import in_halves
from reefdispatch.problem.costs import CompensationCost, FuelCost, UncertaintyCost
from reefdispatch.problem.limits import sections, state_limits
from reefdispatch.problem.outages import Outages, outages_of
from reefdispatch.problem.parallel_taps import Bank, banks_of
from reefdispatch.problem.states import State, sharing_between, state_inputs
from reefdispatch.problem.supply import Supply
from reefdispatch.scenario.model import Renewable, Scenario

PAPER_PENALTY = 1e7
INSECURE_FITNESS = 1e15
NO_SOLUTION_PU = 1e3  # The violation that stands for a power flow with no solution.
# A limit of the intact grid is broken for real, but one after an outage only if it comes.
_INTACT_WEIGHT = 10.0
_DISCOUNTED_WEIGHT = 0.01

_FIRM = 0.99  # The confidence in firm power, where the scenario gives none.
_ROUNDING_PU = 1e-6
# Times `dollars_per_pu`. One tight limit can be worth far more than the rest together.
_SUM_PRICE, _WORST_PRICE = 2, 300
_NOTHING = np.empty(0, dtype=np.uint32)


class Evaluation(NamedTuple):
    """One entry for each candidate, over all states. In pu, but the worst is a relative one."""

    objective: Floats
    violation: Floats
    violation_squares: Floats
    worst_violation: Floats


class Problem:
    """With `operating`, the scenario's `[operation]` table and ramps apply.

    Its `scenario` and `grid` are on the grid's natural base, and so is all that is in pu.
    """

    def __init__(
        self,
        scenario: Scenario,
        forecast: Forecast,
        seed: int,
        *,
        operating: bool = False,
        previous: Setpoints | None = None,
    ) -> None:
        scenario = _on_natural_base(scenario)
        self.scenario, self.forecast, self.seed = scenario, forecast, seed
        self.grid = grid = scenario.grid
        self.at = sections(grid)
        self.load_mva = np.array([forecast.load_p_mw, forecast.load_q_mvar])
        self._all = outages_of(scenario, frozenset(forecast.out_of_service))
        self.circuit, self.islanding = self._all.intact, self._all.islanding
        self.outages = self.solvable_outages = self._all.others  # A variant may enforce fewer.
        self.tightened: Mapping[str, State] = {}  # Outages with other limits than their own.
        self.discounted: frozenset[str] = frozenset()  # Outages whose violations count for little.
        self.references = np.flatnonzero(self.circuit.topology.is_reference)
        self.start: Floats | None = None  # Voltages near the solution, if any are known.

        self.renewable_units = np.array([unit.unit for unit in scenario.renewables], dtype=np.int64)
        self.confidence = scenario.settings.operation.confidence if operating else None
        samples_mw = self._sample_renewables()

        self.controls = self._equipment = self._controls()
        self.columns = self.controls.columns
        self.wear: Wear | None = None
        self._reach = np.full(self.columns.count, np.inf)
        if operating:
            self.controls, self.wear = continuing(scenario, self.controls, forecast, previous)
            self._reach = reach_of(scenario, self.columns)
        self._hold_dead_taps()
        self._banks: tuple[Bank, ...] = ()
        if operating and (gap := scenario.settings.operation.max_parallel_tap_gap) != "any":
            branch_on = self.circuit.topology.branch_on
            self._banks = banks_of(grid, scenario.taps, self.columns.tap, branch_on, gap)
            self.controls = self.controls.with_banks(self._banks)

        self.fuel = FuelCost(grid.units, np.flatnonzero(self.circuit.topology.unit_on).tolist())
        expected_mw = dict(zip(self.renewable_units, samples_mw.mean(axis=1), strict=True))
        self.supply = Supply(self.circuit, self.controls, self.fuel, self.load_mva[0], expected_mw)
        self.uncertainty = list(map(self._uncertainty_cost, scenario.renewables, samples_mw))
        self.compensation = CompensationCost(scenario.controllable_loads)

        self.p_range_mw = self._firm_range_mw(samples_mw)
        self.intact = self._intact_state()
        build = partial(
            _outage_state, scenario, self._all, self.controls, self.load_mva, self.p_range_mw
        )
        self._after: Callable[[str], State] = lru_cache(self._all.kept)(build)
        self._reference_p = self.at.p[grid.units.bus[self.references]].astype(np.uint32)

    @property
    def dimension(self) -> int:
        return len(self.controls.free)

    def state(self, outage: str | None) -> State:
        return self.intact if outage is None else self.tightened.get(outage) or self._after(outage)

    def topology(self, outage: str | None) -> Topology:
        return self._all.topologies[outage]

    def weight(self, outage: str | None) -> float:
        """Of that state's violations, where some cannot be avoided."""
        if outage is None:
            return _INTACT_WEIGHT
        return _DISCOUNTED_WEIGHT if outage in self.discounted else 1.0

    def fitness(self, population: Floats) -> Floats:
        return self.rank(self.evaluate(self.controls.decode(population)))

    def rank(self, evaluation: Evaluation) -> Floats:
        """Lower is better, and any secure candidate beats any insecure one."""
        objective, violation, _, worst = evaluation
        # Violations within the tolerance are priced, or the search would pass them off as savings.
        beyond_rounding = np.maximum(worst - _ROUNDING_PU, 0.0)
        priced = objective + self.dollars_per_pu(objective) * (
            _SUM_PRICE * violation + _WORST_PRICE * beyond_rounding
        )
        secure = worst < 0.9 * SECURE_TOLERANCE_PU
        return np.where(secure, priced, INSECURE_FITNESS * (1 + violation))

    def dollars_per_pu(self, objective: Floats | float) -> Floats:
        """A generous measure of what one pu beyond a limit might save in an hour."""
        price: Floats = np.abs(objective) + self.grid.base_mva * self.supply.highest_price
        return price

    def penalty_fitness(self, population: Floats) -> Floats:
        """The paper's fitness, whose optimum lies slightly outside the limits."""
        evaluation = self.evaluate(self.controls.decode(population))
        return evaluation.objective + PAPER_PENALTY * evaluation.violation_squares

    def evaluate(self, settings: Floats) -> Evaluation:
        """Also writes the reference units' outputs into `settings`."""
        states = np.concatenate(in_halves(self._solve_states, settings), axis=1)
        states[states[:, :, CONVERGED] == 0] = NO_SOLUTION_PU
        weights = np.array([self.weight(name) for name in (None, *self.outages)])
        return Evaluation(
            objective=self.objective(settings),
            violation=weights @ states[:, :, VIOLATION_SUM],
            violation_squares=states[:, :, VIOLATION_SQUARES].sum(axis=0),
            worst_violation=states[:, :, VIOLATION_MAX].max(axis=0),
        )

    def costs(self, settings: Floats) -> tuple[Floats, Floats, Floats]:
        """Fuel, uncertainty and load compensation."""
        uncertainty = np.zeros(settings.shape[:-1])
        for unit, cost in zip(self.renewable_units, self.uncertainty, strict=True):
            uncertainty += cost(settings[..., unit])
        return (
            self.fuel(settings[..., self.columns.p]),
            uncertainty,
            self.compensation(settings[..., self.columns.curtail]),
        )

    def objective(self, settings: Floats) -> Floats:
        fuel, uncertainty, compensation = self.costs(settings)
        total = fuel + uncertainty + compensation
        return total if self.wear is None else total + self.wear(settings)

    def variant(
        self,
        *,
        outages: Iterable[str] | None = None,
        controls: Controls | None = None,
        limits: Mapping[str | None, Limits] = {},
        start: Floats | None = None,
        discounted: Iterable[str] = (),
        fuel: FuelCost | None = None,
    ) -> "Problem":
        """The same interval with other outages, bounds or costs, or a better start."""
        other = copy(self)
        other.outages = self.outages if outages is None else tuple(outages)
        other.controls = controls or self.controls
        other.intact = replace(self.intact, limits=limits.get(None, self.intact.limits))
        changed = {name: replace(self.state(name), limits=limits[name]) for name in limits if name}
        other.tightened = {**self.tightened, **changed}
        other.start = self.start if start is None else start
        other.discounted, other.fuel = self.discounted.union(discounted), fuel or self.fuel
        return other

    def releasing(self) -> "Problem":
        """Units give up their voltage at a reactive limit in every state."""
        other = copy(self)
        other.intact, other._after = self.intact.releasing(), lambda o: self.state(o).releasing()
        return other

    def pinned(self, columns: Ints, values: Floats) -> "Problem":
        return self.variant(controls=self.controls.narrowed(columns, values, values))

    def after(self, intervals: int) -> "Problem":
        """The same conditions, with what ramps and step limits allow in that many intervals."""
        limited = np.flatnonzero(np.isfinite(self._reach))
        further = (intervals - 1) * self._reach[limited]
        lower, upper = self.controls.lower[limited], self.controls.upper[limited]
        controls = self._equipment.narrowed(limited, lower - further, upper + further)
        other = self.variant(controls=controls.with_banks(self._banks))
        other.intact = other._intact_state()
        return other

    def intervals_to(self, settings: Floats) -> int:
        """How many it takes to get there, counting this one."""
        limited = np.isfinite(self._reach) & (self._reach > 0)
        beyond = np.maximum(self.controls.lower - settings, settings - self.controls.upper)
        beyond -= SECURE_TOLERANCE_PU * self.columns.per_unit
        return 1 + int(np.ceil(beyond[limited] / self._reach[limited]).max(initial=0.0))

    def towards(self, settings: Floats) -> Controls:
        """The bounds within which this interval brings those settings one interval nearer."""
        limited = np.flatnonzero(np.isfinite(self._reach))
        later = (self.intervals_to(settings) - 1) * self._reach[limited]
        return self.controls.narrowed(limited, settings[limited] - later, settings[limited] + later)

    def _solve_states(self, settings: Floats) -> Floats:
        """The kernel's summary, by state and candidate."""
        intact = self.intact.solve(settings, self._reference_p, self.start)
        output_mw = intact[:, WANTED:] * self.grid.base_mva
        settings[:, self.references] = np.where(intact[:, CONVERGED, None], output_mw, 0.0)
        outages = (self.state(name).solve(settings, _NOTHING, self.start) for name in self.outages)
        return np.array([intact[:, :WANTED], *outages])

    def _sample_renewables(self) -> Floats:
        """Stratified: one sample in each equally likely slice."""
        renewables, count = self.scenario.renewables, self.scenario.settings.solver.samples
        jitter = np.random.default_rng(self.seed).random((len(renewables), count))
        samples_mw = (np.arange(count) + jitter) / count
        for row, unit in zip(samples_mw, renewables, strict=True):
            row[:] = available_mw(self.forecast, unit.id, row)
        return samples_mw

    def _controls(self) -> Controls:
        """Power that cannot be there is never scheduled: none from the sun at night."""
        quantiles_mw = self.forecast.available_mw
        most_mw = np.array([quantiles_mw[unit.id][-1] for unit in self.scenario.renewables])
        controls = equipment_controls(self.scenario, self.circuit.topology, self.load_mva[0])
        return controls.narrowed(self.renewable_units, np.zeros_like(most_mw), most_mw)

    def _hold_dead_taps(self) -> None:
        """Where its transformer is out or dark, a tap changer stays as it stands."""
        taps, position = self.scenario.taps, self.columns.as_in_grid_file().round()
        if self.wear:
            position[self.wear.columns] = self.wear.last_position.round()
        dead = self.columns.tap[~self.circuit.topology.branch_on[[tap.branch for tap in taps]]]
        self.controls = self.controls.narrowed(dead, position[dead], position[dead])
        held = self.controls.lower[dead]
        self._equipment = self._equipment.narrowed(dead, held, held)

    def _uncertainty_cost(self, renewable: Renewable, samples_mw: Floats) -> UncertaintyCost:
        # A real plant burns fuel for each MWh of shortfall. The paper leaves that out.
        fuel_price = max(self.supply.price_at(renewable.unit), 0.0) if self.confidence else 0.0
        return UncertaintyCost(
            samples_mw * self.circuit.topology.unit_on[renewable.unit],
            renewable.surplus_cost_per_mwh,
            renewable.shortfall_cost_per_mwh + fuel_price,
        )

    def _firm_range_mw(self, samples_mw: Floats) -> Floats:
        """What each unit can give as a reference, which has to deliver whatever the weather."""
        range_mw = np.array([self.grid.units.p_min_mw, self.grid.units.p_max_mw])
        level = 1 - (self.confidence or _FIRM)
        range_mw[1, self.renewable_units] = np.quantile(samples_mw, level, axis=1)
        return range_mw

    def _intact_state(self) -> State:
        scenario, circuit, controls = self.scenario, self.circuit, self.controls
        within_ramps_mw = np.array([controls.lower, controls.upper])[:, self.columns.p]
        p_range_mw = within_ramps_mw.clip(max=self.p_range_mw[1])
        return State(
            None,
            circuit,
            state_inputs(scenario, circuit, controls, self.load_mva),
            state_limits(scenario, circuit, p_range_mw, after_outage=False),
        )


@lru_cache(maxsize=4)
def _on_natural_base(scenario: Scenario) -> Scenario:
    """Kept, since circuits and workspaces are kept by their grid."""
    grid, base_mva = scenario.grid, natural_base_mva(scenario.grid)
    if base_mva == grid.base_mva:
        return scenario
    return replace(scenario, grid=on_base(grid, base_mva))


def _outage_state(
    scenario: Scenario,
    outages: Outages,
    controls: Controls,
    load_mva: Floats,
    p_range_mw: Floats,
    outage: str,
) -> State:
    circuit, intact = outages.circuit(outage), outages.intact.topology
    return State(
        outage,
        circuit,
        state_inputs(scenario, circuit, controls, load_mva),
        state_limits(scenario, circuit, p_range_mw, after_outage=True),
        sharing_between(scenario, intact.unit_on, intact.island, circuit.topology.unit_on),
    )
