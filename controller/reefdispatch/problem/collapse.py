"""What to blame where a state's power flow has no solution."""

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import Violation
from reefdispatch.powerflow.layout import CONVERGED, VM, WANTED
from reefdispatch.problem.limits import sections
from reefdispatch.problem.states import State, with_terms

_SHARES = np.linspace(0.0, 0.99, 100)


def collapse(state: State, settings: Floats) -> Violation:
    """The largest share of load and generation that can be carried, and the weakest bus there."""
    grid, inputs = state.circuit.grid, state.inputs
    if state.sharing is not None:
        settings = state.sharing.apply(settings[None])[0]
    parameters = inputs.parameters.copy()
    np.add.at(parameters, inputs.slot, inputs.weight * settings[inputs.column])
    injections = np.arange(VM * len(grid.buses.ids))

    # One more column, which takes that share off every injection.
    scalable = with_terms(inputs, (injections, len(settings), -parameters[injections]))
    at = sections(grid)
    wanted = np.concatenate([at.va, at.vm]).astype(np.uint32)
    carried, voltages = 0.0, state.circuit.flat_start
    for shares in np.array_split(_SHARES, 13):
        rows = np.column_stack([np.tile(settings, (len(shares), 1)), 1 - shares])
        results = state.circuit.solve(scalable, state.limits, rows, wanted, voltages)
        solved = np.flatnonzero(results[:, CONVERGED])
        if len(solved):
            carried = shares[solved[-1]]
            voltages = results[solved[-1], WANTED:].reshape(2, -1).T.copy()
        if not results[-1, CONVERGED]:
            break
    return Violation(
        outage=state.outage,
        kind="no_solution",
        element=grid.buses.ids[voltages[:, 1].argmin()],
        value=round(carried, 2),
        limit=1.0,
    )
