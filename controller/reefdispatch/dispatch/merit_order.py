"""The default baseline: what an operator would do with no optimal power flow."""

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.problem import Assessment, Problem

_LOSS_ROUNDS = 2


def merit_order_settings(problem: Problem) -> Floats:
    """Equal marginal costs and no curtailment; taps and voltages as in the grid file; shunts on."""
    columns, controls, supply = problem.columns, problem.controls, problem.supply
    settings = columns.as_in_grid_file()[controls.leader]
    settings[columns.q] = settings.clip(controls.lower, controls.upper)[columns.q]
    settings[columns.shunt] = problem.grid.shunts.max_step[list(problem.scenario.switched_shunts)]
    settings[columns.p] = supply.outputs_mw(supply.usual_demand_mw)
    start = None
    for _ in range(_LOSS_ROUNDS):
        solved = Assessment(problem, settings, start)
        if solved.measured is None:
            break
        p_mw, start = solved.settings[columns.p], solved.voltages
        with_losses_mw = np.bincount(supply.unit_island, p_mw, len(supply.load_mw))
        settings[columns.p] = supply.outputs_mw(with_losses_mw.astype(float))
    return settings


def merit_order(problem: Problem) -> Assessment:
    return Assessment(problem, merit_order_settings(problem))
