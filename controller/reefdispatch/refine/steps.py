"""From continuous taps and shunts to real steps."""

import math
from collections.abc import Iterator

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Problem
from reefdispatch.refine.continuous import Optimum, attempt, optimise

_ON_A_STEP = 0.02
_MAX_ROUNDS = 16
_MAX_NEIGHBOURS = 200
# Shares of the cost.
_COSTLY = 5e-5  # For one round of pinning. The other way is then tried as well.
_WORTH_TRYING = 1e-6
_SMALLEST_GAP = 2e-5


def with_steps(problem: Problem, settings: Floats) -> Problem:
    """The problem with its taps and shunts held where these settings have them."""
    stepped = problem.columns.stepped
    return problem.pinned(stepped, settings[stepped].round())


def fix_step_by_step(problem: Problem, relaxed: Optimum, deadline: Deadline) -> Optimum | None:
    """Pin those nearest to a step, let the rest make up for it, and repeat. None if out of time."""
    current: Optimum | None = relaxed
    for rounds_left in range(_MAX_ROUNDS, 0, -1):
        loose = problem.controls.free_stepped
        if current is None or not len(loose):
            break
        position = current.checked.settings[loose]
        step, distance = position.round(), np.abs(position - position.round())
        affordable = int(np.clip(deadline.left_s / (1.5 * current.seconds), 1, rounds_left))
        between = np.sort(distance[distance > _ON_A_STEP])
        reach = between[math.ceil(len(between) / affordable) - 1] if len(between) else _ON_A_STEP
        chosen = distance <= reach

        pinned = problem.pinned(loose[chosen], step[chosen])
        found = optimise(pinned, current, deadline)
        if found and found.checked.fitness > current.checked.fitness + _COSTLY * abs(
            current.checked.fitness
        ):
            hardest = np.argmax(np.where(chosen, distance, -1))
            step[hardest] += np.sign(position[hardest] - step[hardest])
            other_way = problem.pinned(loose[chosen], step[chosen])
            second = optimise(other_way, current, deadline)
            if second and second.checked.fitness < found.checked.fitness:
                pinned, found = other_way, second
        problem, current = pinned, found
    return current


def better_neighbours(
    problem: Problem, best: Optimum, relaxed: Optimum, deadline: Deadline
) -> Iterator[Optimum]:
    """Move one tap or shunt a step at a time, the most promising first, while that helps."""
    controls, stepped = problem.controls, problem.controls.free_stepped
    tried = {controls.nearest(best.checked.settings)[stepped].astype(int).tobytes()}
    while len(tried) < _MAX_NEIGHBOURS:
        for column in _promising(stepped, best, relaxed):
            if deadline.left_s < best.seconds:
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
    pull = np.abs(best.pull[stepped])
    worth = (pull > _WORTH_TRYING) & ((pull < 300 * gap) | bool(best.checked.broken_states))
    return stepped[worth][np.argsort(np.abs(np.log(pull[worth] / gap)))]
