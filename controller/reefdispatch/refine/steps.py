"""From continuous taps and shunts to real steps."""

import math
from collections.abc import Iterator

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Problem
from reefdispatch.refine.continuous import attempt, has_failed
from reefdispatch.refine.model import Goal
from reefdispatch.refine.optimum import Optimum
from reefdispatch.refine.rounding import steps_near

_ON_A_STEP = 0.02
_MAX_ROUNDS = 16
_MAX_NEIGHBOURS = 200
_OVERSHOOT = 300
# Shares of the cost.
_COSTLY = 5e-5  # For one round of pinning. The other way is then tried as well.
_WORTH_TRYING = 1e-6
_SMALLEST_GAP = 2e-5


def with_steps(problem: Problem, settings: Floats) -> Problem:
    """The problem with its taps and shunts held where these settings have them."""
    stepped = problem.columns.stepped
    return problem.pinned(stepped, settings[stepped].round())


def is_on_steps(optimum: Optimum) -> bool:
    position = optimum.checked.settings[optimum.checked.problem.columns.stepped]
    return bool(np.allclose(position, position.round(), rtol=0, atol=1e-3))


def fix_at_once(problem: Problem, near: Optimum, deadline: Deadline) -> Optimum | None:
    """The quick way onto steps. None if out of time."""
    settings = steps_near(near.checked.under(problem), deadline.share(0.5))
    return attempt(with_steps(problem, settings), near, deadline, _goal_after(near))


def fix_step_by_step(problem: Problem, relaxed: Optimum, deadline: Deadline) -> Optimum | None:
    """Pin those nearest to a step, let the rest make up for it, and repeat. None if out of time."""
    current: Optimum | None = relaxed
    for rounds_left in range(_MAX_ROUNDS, 0, -1):
        loose = problem.controls.free_stepped
        if current is None or not len(loose):
            break
        position = current.checked.settings[loose]
        distance = np.abs(position - position.round())
        # Much of the time is kept for second tries and corrections.
        affordable = int(np.clip(deadline.left_s / (3 * current.seconds), 1, rounds_left))
        between = np.sort(distance[distance > _ON_A_STEP])
        reach = between[math.ceil(len(between) / affordable) - 1] if len(between) else _ON_A_STEP
        problem, current = _pin(problem, loose[distance <= reach], current, deadline)
    return current


def _pin(
    problem: Problem, columns: Ints, current: Optimum, deadline: Deadline
) -> tuple[Problem, Optimum | None]:
    """At the nearest steps, or another way if that turns out costly."""
    goal = _goal_after(current)
    acceptable = current.checked.fitness + _COSTLY * abs(current.checked.fitness)
    tries = []
    for steps in _roundings(current.checked.settings[columns]):
        pinned = problem.pinned(columns, steps)
        if (found := attempt(pinned, current, deadline, goal)) is None:
            break
        tries.append((pinned, found))
        if found.checked.fitness <= acceptable:
            break
    if not tries:
        return problem, None
    pinned, found = min(tries, key=lambda pair: pair[1].checked.fitness)
    if has_failed(found):
        return pinned, attempt(pinned, current, deadline, Goal.LEAST_VIOLATING)
    return pinned, found


def _goal_after(optimum: Optimum) -> Goal:
    """Limits stay soft only for as long as they are broken."""
    return optimum.goal if optimum.checked.broken_states else Goal.CHEAPEST


def _roundings(position: Floats) -> list[Floats]:
    nearest = position.round()
    offset = position - nearest
    hardest, other_way = np.abs(offset).argmax(), nearest.copy()
    other_way[hardest] += np.sign(offset[hardest])
    return [nearest, other_way] if abs(offset[hardest]) > _ON_A_STEP else [nearest]


def better_neighbours(
    problem: Problem, best: Optimum, relaxed: Optimum, deadline: Deadline
) -> Iterator[Optimum]:
    """Move one tap or shunt a step at a time, the most promising first, while that helps."""
    controls, stepped = problem.controls, problem.controls.free_stepped
    tried = {controls.nearest(best.checked.settings)[stepped].astype(int).tobytes()}
    while len(tried) < _MAX_NEIGHBOURS:
        for column in _promising(stepped, best, relaxed):
            if not deadline.allows(best.seconds):
                return
            settings = best.checked.settings.copy()
            settings[column] += np.sign(best.pull[column])
            steps = controls.nearest(settings)[stepped].astype(int).tobytes()
            if steps in tried:
                continue
            tried.add(steps)
            found = attempt(with_steps(problem, settings), best, deadline, best.goal)
            if found and found.checked.fitness < best.checked.fitness:
                best = found
                yield best
                break
        else:
            return


def _promising(stepped: Ints, best: Optimum, relaxed: Optimum) -> Ints:
    """No step gains more than the gap to the relaxed optimum, so a far stronger pull overshoots."""
    cost = max(abs(best.checked.fitness), 1e-9)
    gap = max((best.checked.fitness - relaxed.checked.fitness) / cost, _SMALLEST_GAP)
    pull = np.abs(best.pull)
    if wear := best.checked.problem.wear:
        unmoved = best.checked.settings[wear.columns].round() == wear.last_position
        pull[wear.columns] -= unmoved * wear.dollars_per_step / wear.hours / cost
    pull = pull[stepped]
    worth = (pull > _WORTH_TRYING) & ((pull < _OVERSHOOT * gap) | bool(best.checked.broken_states))
    return stepped[worth][np.argsort(np.abs(np.log(pull[worth] / gap)))]
