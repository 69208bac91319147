"""The dispatch problem as a nonlinear program in polar voltages, with continuous steps."""

from collections.abc import Sequence
from enum import Enum, auto

import casadi as ca
import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.contract.dispatch import SECURE_TOLERANCE_PU
from reefdispatch.powerflow.layout import RATIO, SHUNT_B, SHUNT_G, P, Q
from reefdispatch.problem import Problem
from reefdispatch.problem.limits import magnification
from reefdispatch.problem.states import Sharing, State
from reefdispatch.refine.cuts import Cuts
from reefdispatch.refine.objective import add_costs
from reefdispatch.refine.program import OBJECTIVE, Program, Symbol

OBJECTIVE_SIZE = 1000.0  # Costs are scaled to about this.
_VIOLATION_PRICE = 30.0  # Times what a violation might save.
_ANY_VM_PU = 0.3, 1.7


class Goal(Enum):
    CHEAPEST = auto()  # Within every limit.
    LEAST_VIOLATING = auto()  # Limits can be broken, at a high price.
    MOST_ROOM = auto()  # The same with no costs, so that IPOPT ends well inside the limits.


class Model:
    """The intact grid and the `outages`, each with its own voltages.

    Only the `watched` branches have their ratings and angle limits in it.
    """

    def __init__(
        self,
        problem: Problem,
        outages: Sequence[str],
        settings: Floats,
        voltages: Floats | None,
        goal: Goal,
        watched: Bools,
    ) -> None:
        self.problem, self._elastic = problem, goal is not Goal.CHEAPEST
        self._watched = watched
        cost = max(abs(float(problem.objective(settings))), 1e-3)
        weight = OBJECTIVE_SIZE / cost
        self._violation_price = _VIOLATION_PRICE * weight * float(problem.dollars_per_pu(cost))
        self._violation_price /= min(map(problem.weight, outages), default=1.0)
        self.program = program = Program()
        columns, controls = problem.columns, problem.controls
        self._start = problem.circuit.flat_start if voltages is None else voltages

        self.scale = columns.per_unit
        lower, upper = controls.lower / self.scale, controls.upper / self.scale
        unused = np.concatenate([columns.q[controls.is_result[columns.q]], columns.vm])
        lower[unused] = upper[unused] = 0.0
        lower[problem.references], upper[problem.references] = -np.inf, np.inf
        self.x = program.variables(lower, upper, (settings / self.scale).clip(lower, upper))
        self._zero = program.variables(0.0, 0.0, 0.0)

        self._va, self._vm = self._add_state(problem.intact)
        for outage in outages:
            _, vm = self._add_state(problem.state(outage))
            held = problem.state(outage).circuit.is_held_bus
            same = program.rows(np.zeros(held.sum()), 0.0)
            program.add_linear(same, vm[held], 1.0)
            program.add_linear(same, self._vm[held], -1.0)

        taps = columns.tap
        matrix, room = controls.bank_rows(np.zeros(columns.count), taps)
        row, tap = np.nonzero(matrix)
        weights = (matrix * self.scale[taps])[row, tap]
        program.add_linear(program.rows(-np.inf, room)[row], self.x[taps[tap]], weights)

        if goal is not Goal.MOST_ROOM:
            add_costs(program, problem, self.x, self.scale, settings, weight)

    def settings(self, x: Floats) -> Floats:
        return x[self.x] * self.scale

    def voltages(self, x: Floats) -> Floats:
        return np.column_stack([x[self._va], x[self._vm]])

    def add_cuts(self, cuts: Cuts) -> None:
        """Linearised limits, which can always be broken at a price."""
        x, scale = self.x[cuts.columns], self.scale[cuts.columns]
        # Rows that never bind round up the count, so that few solvers need to be built.
        padding = 32 - len(cuts.excess) % 32
        bound = np.append(cuts.slope @ cuts.settings[cuts.columns] - cuts.excess, np.ones(padding))
        slope = np.pad(cuts.slope * scale, [(0, padding), (0, 0)])
        rows = self.program.rows(-np.inf, bound)
        self.program.add(_dot, [rows], list(x), list(slope.T))
        self._add_slack(rows, -1.0, 1.0)

    def _add_state(self, state: State) -> tuple[Ints, Ints]:
        problem, program, at = self.problem, self.program, self.problem.at
        circuit, limits = state.circuit, state.limits
        live, held = circuit.topology.bus_on, circuit.is_held_bus
        angle, free = self._start[:, 0], circuit.network.angle_is_free > 0
        va = program.variables(np.where(free, -np.inf, angle), np.where(free, np.inf, angle), angle)
        lowest, highest = (np.where(live, bound, 1.0) for bound in _ANY_VM_PU)
        vm = program.variables(lowest, highest, self._start[:, 1])

        if state.outage is None:
            holds = problem.controls.is_result[problem.columns.q]
            columns = problem.columns.vm[holds]
            self.x[columns] = vm[problem.grid.units.bus[holds]]
            program.lower[self.x[columns]] = problem.controls.lower[columns]
            program.upper[self.x[columns]] = problem.controls.upper[columns]
        self._limit(state, vm[live], at.vm[live])

        # What flows out of a bus, less what the settings inject, is its fixed injection. At a
        # reference or where units hold the voltage, it may differ by what those units can give.
        n = len(live)
        balances = []
        for kind, measured, free_bus in ((P, at.p, circuit.is_reference_bus), (Q, at.q, held)):
            if kind == P and state.outage is None:
                free_bus = np.zeros_like(free_bus)  # The cost needs that output as a variable.
            fixed = state.inputs.parameters[kind * n : (kind + 1) * n]
            lower, upper = (
                fixed + np.where(free_bus, bound[measured], 0.0) for bound in limits[:2]
            )
            rows = np.zeros(n, dtype=np.int64)
            rows[live] = program.rows(lower[live], upper[live])
            self._soften(state, rows[free_bus])
            balances.append(rows)
        p_rows, q_rows = balances
        if state.outage is None:
            buses = problem.grid.units.bus[problem.references]
            program.add_linear(p_rows[buses], self.x[problem.references], -1.0)
            self._limit(state, self.x[problem.references], at.p[buses])

        self._add_injections(state, vm, p_rows, q_rows)
        self._add_branches(state, va, vm, p_rows, q_rows)
        if state.sharing is not None:
            self._add_sharing(state, state.sharing, p_rows)
        return va, vm

    def _terms(self, state: State, kind: int) -> tuple[Ints, Ints, Floats]:
        """The bus or branch, the variable and the weight of each term for that parameter."""
        inputs, n = state.inputs, len(self.problem.grid.buses.ids)
        index = inputs.slot.astype(np.int64) - kind * n
        own = index >= 0
        if kind != RATIO:
            own &= (index < n) & state.circuit.topology.bus_on[index % n]
        columns = inputs.column[own]
        return index[own], self.x[columns], inputs.weight[own] * self.scale[columns]

    def _add_injections(self, state: State, vm: Ints, p_rows: Ints, q_rows: Ints) -> None:
        n, live = len(vm), state.circuit.topology.bus_on
        for rows, injection, shunt, sign in ((p_rows, P, SHUNT_G, 1), (q_rows, Q, SHUNT_B, -1)):
            bus, x, weight = self._terms(state, injection)
            self.program.add_linear(rows[bus], x, -weight)
            bus, x, weight = self._terms(state, shunt)
            self.program.add(_shunt, [rows[bus]], [vm[bus], x], [0.0, sign * weight])
            fixed = state.inputs.parameters[shunt * n : (shunt + 1) * n]
            bus = np.flatnonzero(live & (fixed != 0))
            self.program.add(_shunt, [rows[bus]], [vm[bus], self._zero], [sign * fixed[bus], 0.0])

    def _add_branches(self, state: State, va: Ints, vm: Ints, p_rows: Ints, q_rows: Ints) -> None:
        program, at, branches = self.program, self.problem.at, self.problem.grid.branches
        on, limits = state.circuit.topology.branch_on, state.limits
        i, j = branches.from_bus, branches.to_bus
        tap, tap_weight = np.repeat(self._zero, len(on)), np.zeros(len(on))
        tapped, x, weight = self._terms(state, RATIO)
        tap[tapped], tap_weight[tapped] = x, weight
        variables = np.array([va[i], va[j], vm[i], vm[j], tap])
        constants = np.array(
            [
                *state.circuit.network.branch.T[:6],
                np.radians(branches.shift_deg),
                state.inputs.parameters[RATIO * len(va) :],
                tap_weight,
            ]
        )
        rows = np.array([p_rows[i], q_rows[i], p_rows[j], q_rows[j]])
        program.add(_flows, list(rows[:, on]), list(variables[:, on]), list(constants[:, on]))

        # |S|²/2r ≤ r/2, so that near the rating r the row moves as |S| does.
        for end, formula in enumerate((_loading_at_from_end, _loading_at_to_end)):
            rating = limits.upper[at.flow[:, end]]
            rated = self._watched & np.isfinite(rating)
            flows = at.flow[rated, end]
            tolerance = SECURE_TOLERANCE_PU / limits.weight[flows, 0]
            rating = np.maximum(rating[rated], tolerance / 2)  # It may be 0.
            zoom = magnification(limits)[flows, 0]
            limited = program.rows(-np.inf, zoom * rating / 2)
            own = [zoom / (2 * rating), branches.rated_by_current[rated], *constants[:, rated]]
            program.add(formula, [limited], list(variables[:, rated]), own)
            self._soften(state, limited)

        lower, upper = limits.lower[at.angle], limits.upper[at.angle]
        bounded = self._watched & (np.isfinite(lower) | np.isfinite(upper))
        limited = program.rows(lower[bounded], upper[bounded])
        program.add_linear(limited, va[i[bounded]], 1.0)
        program.add_linear(limited, va[j[bounded]], -1.0)
        self._soften(state, limited)

    def _add_sharing(self, state: State, sharing: Sharing, p_rows: Ints) -> None:
        # share·Σ headroom = Σ lost, and each taker but a reference adds share·headroom at its bus.
        program, grid = self.program, self.problem.grid
        share, total = program.variables(-np.inf, 1.0, 0.0), program.rows(0.0, 0.0)
        x, p_max = self.x[sharing.takers], sharing.p_max_mw / grid.base_mva
        program.add(_less_share_of_headroom, [total], [share, x], [p_max])
        program.add_linear(total, self.x[sharing.lost], 1.0)
        self._soften(state, total)
        told = ~state.circuit.topology.is_reference[sharing.takers]
        rows = p_rows[grid.units.bus[sharing.takers[told]]]
        program.add(_less_share_of_headroom, [rows], [share, x[told]], [p_max[told]])

    def _limit(self, state: State, x: Ints, measured: Ints) -> None:
        program = self.program
        lower, upper = state.limits.lower[measured], state.limits.upper[measured]
        if self._elastic:
            rows = program.rows(lower, upper)
            program.add_linear(rows, x, 1.0)
            self._soften(state, rows)
        else:
            old = program.lower[x], program.upper[x]
            program.lower[x], program.upper[x] = lower.clip(*old), upper.clip(*old)

    def _soften(self, state: State, rows: Ints) -> None:
        if self._elastic:
            weight = self.problem.weight(state.outage)
            self._add_slack(rows[np.isfinite(self.program.row_lower[rows])], 1.0, weight)
            self._add_slack(rows[np.isfinite(self.program.row_upper[rows])], -1.0, weight)

    def _add_slack(self, rows: Ints, sign: float, weight: float) -> None:
        slack = self.program.variables(0.0, np.inf, np.zeros(len(rows)))
        self.program.add_linear(rows, slack, sign)
        self.program.add_linear(OBJECTIVE, slack, weight * self._violation_price)


def _flows(*symbols: Symbol) -> list[Symbol]:
    """P and Q into a branch at its from end, then at its to end."""
    va_i, va_j, vm_i, v, tap, g, b, g_i, b_i, g_j, b_j, shift, ratio, ratio_per_tap = symbols
    u, angle = vm_i / (ratio + ratio_per_tap * tap), va_i - va_j - shift
    cos, sin = u * v * ca.cos(angle), u * v * ca.sin(angle)
    return [
        (g + g_i) * u**2 - g * cos - b * sin,
        -(b + b_i) * u**2 - g * sin + b * cos,
        (g + g_j) * v**2 - g * cos + b * sin,
        -(b + b_j) * v**2 + g * sin + b * cos,
    ]


def _loading(end: int, symbols: Sequence[Symbol]) -> list[Symbol]:
    variables, (weight, by_current), constants = symbols[:5], symbols[5:7], symbols[7:]
    p, q = _flows(*variables, *constants)[2 * end : 2 * end + 2]
    return [weight * (p**2 + q**2) / (1 + by_current * (variables[2 + end] ** 2 - 1))]


def _loading_at_from_end(*symbols: Symbol) -> list[Symbol]:
    return _loading(0, symbols)


def _loading_at_to_end(*symbols: Symbol) -> list[Symbol]:
    return _loading(1, symbols)


def _shunt(vm: Symbol, step: Symbol, fixed: Symbol, per_step: Symbol) -> list[Symbol]:
    return [(fixed + per_step * step) * vm**2]


def _less_share_of_headroom(share: Symbol, p: Symbol, p_max: Symbol) -> list[Symbol]:
    return [share * (p - p_max)]


def _dot(*symbols: Symbol) -> list[Symbol]:
    half = len(symbols) // 2
    return [ca.dot(ca.vertcat(*symbols[:half]), ca.vertcat(*symbols[half:]))]
