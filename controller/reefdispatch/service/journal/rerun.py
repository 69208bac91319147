"""Solves a past interval again from its record."""

from typing import NamedTuple

from reefdispatch.contract.dispatch import Dispatch
from reefdispatch.control.records import Entry, Origin
from reefdispatch.dispatch import Dispatcher
from reefdispatch.errors import InputError
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.journal.origin import fingerprint


class Rerun(NamedTuple):
    dispatch: Dispatch
    is_same_problem: bool


def solve_again(
    entry: Entry, origin: Origin, source: str | None, overrides: dict[str, object]
) -> Rerun:
    """With the recorded inputs, seed and settings. Only the grid file is read afresh."""
    solver = entry.solver.model_dump() | {"budget_s": entry.request.budget_s}
    try:
        scenario = load_scenario(
            source or origin.source, origin.settings | {"solver": solver} | overrides
        )
    except InputError as error:
        hint = "if the scenario has moved, give its file with --scenario"
        raise InputError(*error.problems, *([] if source else [hint])) from None
    if len(scenario.grid.loads.ids) != len(entry.request.forecast.load_p_mw):
        raise InputError(f"{scenario.grid.source}: not the grid that {entry.message.id} was for")
    settings = scenario.settings.solver
    changes: dict[str, object] = {
        "budget_s": settings.budget_s,
        "evaluations": settings.evaluations,
    }
    if "solver.seed" in overrides:
        changes["seed"] = settings.seed
    dispatcher = Dispatcher(scenario, operating=True)
    dispatcher.warm_up()
    decision = dispatcher.dispatch(entry.request.model_copy(update=changes))
    return Rerun(decision.dispatch, fingerprint(scenario) == entry.scenario)
