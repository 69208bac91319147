"""The library's functions, which `reefdispatch` exports."""

import threading
from pathlib import Path

from pydantic import ValidationError

from reefdispatch.contract.dispatch import Dispatch
from reefdispatch.contract.operation import Algorithm, SolverSettings
from reefdispatch.contract.request import Request
from reefdispatch.dispatch import Dispatcher
from reefdispatch.errors import InputError
from reefdispatch.forecast import nominal
from reefdispatch.grid.model import Net
from reefdispatch.scenario.load import load_scenario
from reefdispatch.scenario.model import Scenario

__all__ = ["Dispatch", "InputError", "Scenario", "load_scenario", "solve", "write_setpoints"]

_ONE_AT_A_TIME = threading.Lock()  # Solvers are kept for reuse, and MUMPS is not thread-safe.


def solve(
    scenario: Scenario | str | Path | Net,
    *,
    seed: int | None = None,
    budget_s: float | None = None,
    evaluations: int | None = None,
    algorithm: Algorithm | None = None,
    refine: bool | None = None,
) -> Dispatch:
    """One dispatch for a scenario, or for anything that `load_scenario` takes.

    Options go over the scenario's `[solver]` table. Where no dispatch is secure, the
    least-violating one comes back with the status `insecure`, and a `reason` in words.
    """
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    options: dict[str, object] = {
        "seed": seed,
        "budget_s": budget_s,
        "evaluations": evaluations,
        "algorithm": algorithm,
        "refine": refine,
    }
    solver = _solver_settings(scenario, options)
    dispatcher = Dispatcher(scenario, operating=False, solver=solver)
    request = Request(
        forecast=nominal(scenario),
        seed=solver.seed,
        budget_s=solver.budget_s,
        evaluations=solver.evaluations,
    )
    with _ONE_AT_A_TIME:
        dispatcher.warm_up()
        return dispatcher.dispatch(request).dispatch


def write_setpoints(net: Net, dispatch: Dispatch) -> None:
    """Set a pandapower net's units, taps, shunts and loads so that it runs the dispatch.

    Curtailment is taken off the loads as they stand, so write into a net only once.
    """
    from reefdispatch.grid.from_pandapower import write  # Only its users wait for pandapower.

    write.write_setpoints(net, dispatch.setpoints)
    write.write_angles(net, dispatch.voltages)


def _solver_settings(scenario: Scenario, options: dict[str, object]) -> SolverSettings:
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return SolverSettings.model_validate(scenario.settings.solver.model_dump() | given)
    except ValidationError as error:
        problems = (f"solve: {each['loc'][0]}: {each['msg']}" for each in error.errors())
        raise InputError(*problems) from None
