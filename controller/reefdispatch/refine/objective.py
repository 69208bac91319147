"""The problem's costs, in forms that are twice differentiable."""

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from reefdispatch.arrays import Floats, Ints
from reefdispatch.problem import Problem
from reefdispatch.refine.program import OBJECTIVE, Program, Symbol

_UNCERTAINTY_KNEES = 50
_NARROWEST_KNEE_PU = 2e-4


def add_costs(
    program: Program, problem: Problem, x: Ints, scale: Floats, near: Floats, weight: float
) -> None:
    """Settings are `scale · x`. Of a valve-point cost, the ripple that `near` is in counts."""
    base, fuel = problem.grid.base_mva, problem.fuel
    p = x[problem.columns.p]
    in_pu = base ** np.arange(len(fuel.polynomial))[:, None]
    program.add(_polynomial, [OBJECTIVE], [p], list(weight * in_pu * fuel.polynomial))

    convex = fuel.knee_rise > 0
    knee_unit, knee, rise = p[fuel.knee_unit], fuel.knee_mw / base, weight * base * fuel.knee_rise
    _add_hinges(program, knee_unit[convex], 1.0, knee[convex], rise[convex])
    constants = [knee[~convex], _NARROWEST_KNEE_PU, rise[~convex]]
    program.add(_rounded_hinge, [OBJECTIVE], [knee_unit[~convex]], constants)

    _add_valve_points(program, problem, p, near, weight)

    for unit, cost in zip(problem.renewable_units, problem.uncertainty, strict=True):
        # cu·(Pa − Ps)⁺ + co·(Ps − Pa)⁺ = (cu + co)·(Ps − Pa)⁺ − cu·Ps + a constant. Neighbouring
        # samples share one hinge, rounded off over the distance to the next.
        groups = np.array_split(cost.available_mw, min(_UNCERTAINTY_KNEES, len(cost.available_mw)))
        sizes = np.array([len(group) for group in groups])
        knees = np.add.reduceat(cost.available_mw, np.cumsum(sizes) - sizes) / sizes
        widths = np.array([(group[-1] - group[0]) / 2 / base for group in groups])
        widths = widths.clip(min=_NARROWEST_KNEE_PU)
        rises = weight * base * (cost.surplus_cost + cost.shortfall_cost) * sizes / sizes.sum()
        program.add(_rounded_hinge, [OBJECTIVE], [p[unit]], [knees / base, widths, rises])
        program.add_linear(OBJECTIVE, p[unit], -weight * base * cost.surplus_cost)

    paid = problem.compensation
    constants = [0.0, weight * base * paid.linear, weight * base**2 * paid.quadratic]
    program.add(_polynomial, [OBJECTIVE], [x[problem.columns.curtail]], constants)

    if (wear := problem.wear) is not None:
        worn = wear.dollars_per_step > 0
        columns = wear.columns[worn]
        last = wear.last_position[worn] / scale[columns]
        per_unit = weight * wear.dollars_per_step[worn] * scale[columns] / wear.hours
        for sign in (1.0, -1.0):
            _add_hinges(program, x[columns], sign, sign * last, per_unit)


def _add_hinges(program: Program, x: Ints, sign: float, knee: Floats, rise: ArrayLike) -> None:
    """`rise·max(sign·x − knee, 0)`, exactly: a variable that may not fall below either."""
    beyond = program.variables(0.0, np.inf, np.maximum(sign * program.start[x] - knee, 0.0))
    rows = program.rows(-np.inf, knee)
    program.add_linear(rows, x, sign)
    program.add_linear(rows, beyond, -1.0)
    program.add_linear(OBJECTIVE, beyond, rise)


def _add_valve_points(
    program: Program, problem: Problem, p: Ints, near: Floats, weight: float
) -> None:
    # Between two valve points |sin| is smooth. The search chooses the ripple, and the unit stays.
    base, fuel = problem.grid.base_mva, problem.fuel
    x, period_mw = p[fuel.valve_unit], np.pi / fuel.valve_frequency
    ripple = np.floor((near[fuel.valve_unit] - fuel.valve_origin_mw) / period_mw)
    begin = (fuel.valve_origin_mw + ripple * period_mw) / base
    old = program.lower[x], program.upper[x]
    program.lower[x], program.upper[x] = begin.clip(*old), (begin + period_mw / base).clip(*old)
    constants = [begin, fuel.valve_frequency * base, weight * fuel.valve_amplitude]
    program.add(_ripple, [OBJECTIVE], [x], constants)


def _polynomial(x: Symbol, *coefficients: Symbol) -> list[Symbol]:
    return [sum(c * x**power for power, c in enumerate(coefficients))]


def _rounded_hinge(x: Symbol, knee: Symbol, width: Symbol, rise: Symbol) -> list[Symbol]:
    # ln(1 + e^z), which is z itself to machine precision where e^z might overflow.
    z = (x - knee) / width
    return [rise * width * ca.if_else(z > 36, z, ca.log1p(ca.exp(ca.fmin(z, 36))))]


def _ripple(x: Symbol, begin: Symbol, frequency: Symbol, amplitude: Symbol) -> list[Symbol]:
    return [amplitude * ca.sin(frequency * (x - begin))]
