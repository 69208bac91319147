"""A point that withstands as many outages as possible, where no point withstands them all.

Linear programs minimise a weighted sum of each outage's worst violation. Each weight is the inverse
of that violation in the program before, so the sum comes to count the outages that are broken.
"""

import time
from itertools import takewhile

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment
from reefdispatch.refine.cuts import (
    WITHIN_REACH_PU,
    Cuts,
    Watch,
    excess_over_bounds,
    linearise,
    typical_size,
)
from reefdispatch.refine.linear import LinearProgram

# How far each linearisation is trusted, as a share of each control's range.
_REACHES = 0.3, 0.2, 0.15, *[0.1] * 4, *[0.05] * 4, 0.02, 0.02, 0.01, 0.005
_SLIGHT_PU = 0.002  # Effects this small get no row. The intact grid keeps that much room instead.
_SPARE_PU = 0.0005  # Room for what the linearisation misses.
_MAX_SLOPES = 2_000_000
_ROWS_AT_A_TIME = 300


def withstand_most(point: Assessment, deadline: Deadline) -> Assessment:
    problem, best, turn_s = point.problem, point, 0.0
    states = [None, *problem.outages]
    violation = np.array([point.broken_states.get(name, 0.0) + 0.05 for name in states])
    for reach in _REACHES:
        if not best.broken_states or point.measured is None or not deadline.allows(turn_s):
            break
        began = time.monotonic()
        cuts = linearise(point, _effects(point, deadline), _MAX_SLOPES, deadline)
        weights = 1 / (violation + 0.005)
        weights[0] = 1e4
        limits = np.array([problem.controls.lower, problem.controls.upper])[:, cuts.columns]
        room = reach * (limits[1] - limits[0])
        box = (limits - point.settings[cuts.columns]).clip(-room, room)
        banks = problem.controls.bank_rows(point.settings, cuts.columns)
        if deadline.passed or (step := _step(cuts, states, weights, box, banks, deadline)) is None:
            break
        settings = point.settings.copy()
        settings[cuts.columns] += step[0]
        point = Assessment(problem, settings[problem.controls.leader], point.voltages)
        violation = step[1]
        best = min(best, point, key=_breaks)
        turn_s = time.monotonic() - began
    return best


def _breaks(point: Assessment) -> tuple[bool, int]:
    return None in point.broken_states, len(point.broken_states)


def _effects(point: Assessment, deadline: Deadline) -> dict[Watch, float]:
    """The intact grid's bounds within reach, and those that an outage brings notably closer."""
    size, intact = typical_size(point.problem), excess_over_bounds(point, None)
    assert intact is not None
    effects: dict[Watch, float] = {}
    for outage in takewhile(lambda _: not deadline.passed, (None, *point.problem.outages)):
        if (excess := excess_over_bounds(point, outage)) is not None:
            wanted = excess > -WITHIN_REACH_PU * size
            if outage is not None:
                wanted &= excess > intact + _SLIGHT_PU * size
            excess = excess + size * (_SPARE_PU + (outage is None) * _SLIGHT_PU)
            effects |= {(outage, bound): excess[bound] for bound in np.flatnonzero(wanted).tolist()}
    return effects


def _step(
    cuts: Cuts,
    states: list[str | None],
    weights: Floats,
    box: Floats,
    banks: tuple[Floats, Floats],
    deadline: Deadline,
) -> tuple[Floats, Floats] | None:
    """The move within the box, and each state's violation after it."""
    index = {name: position for position, name in enumerate(states)}
    state = np.array([index[name] for name, _ in cuts.watches], dtype=np.int64)
    # Each move is split in a rise and a fall, as shares of the box, and both cost a little.
    effect = np.hstack([cuts.slope * box[1], cuts.slope * box[0]])
    effect[np.abs(effect) < _SPARE_PU / 50] = 0.0
    moves = effect.shape[1]
    own_slack = coo_array(
        (-np.ones(len(state)), (np.arange(len(state)), state)), shape=(len(state), len(states))
    )
    matrix = hstack([csr_array(effect), own_slack], format="csr")
    cost = np.concatenate([np.full(moves, 0.002), weights])
    program = LinearProgram(cost, 0.0, np.append(np.ones(moves), np.full(len(states), np.inf)))
    apart, room = banks
    program.require(np.hstack([apart * box[1], apart * box[0]]), room.clip(min=0.0))

    # Most rows never bind, so they enter only once a solution breaks them.
    unused, x = np.ones(len(state), dtype=bool), np.zeros(len(cost))
    while len(broken := np.flatnonzero(unused & (matrix @ x + cuts.excess > 1e-6))):
        urgency = (matrix @ x + cuts.excess)[broken] * weights[state[broken]]
        entering = broken[np.argsort(-urgency)[:_ROWS_AT_A_TIME]]
        program.require(matrix[entering], -cuts.excess[entering])
        unused[entering] = False
        if (solution := program.solve(deadline)) is None:
            return None
        x = solution
    rise, fall = np.split(x[:moves], 2)
    return rise * box[1] + fall * box[0], x[moves:]
