"""Problems and dispatches, set up in one line."""

from pathlib import Path

from reefdispatch import load_scenario
from reefdispatch.contract.request import Request
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import nominal
from reefdispatch.problem import Problem

DATA = Path(__file__).parent / "data"
PLAIN = DATA / "plain.m"
CASES = "ieee57-wind", "ieee57-wind-solar", "ieee57-wind-solar-hydro"

# Where ieee57-wind's optimum has them, by branch. Holding them leaves only the shunts to round.
_POSITIONS = {19: -10, 20: 10, 31: 7, 37: 3, 41: -5, 46: 0, 54: -10, 58: -3, 59: -3, 65: -2}
_POSITIONS |= {66: -5, 71: -4, 73: 1, 76: -1, 80: -1}
HELD_TAPS = {
    f"taps.branch-{branch}.{end}_position": position
    for branch, position in _POSITIONS.items()
    for end in ("min", "max")
}


def problem_of(source, settings=None):
    scenario = load_scenario(source, settings or {})
    return Problem(scenario, nominal(scenario), seed=0)


def request_for(scenario, previous=None, **forecast):
    """With a short search and no clock, so that the result does not depend on the machine."""
    believed = nominal(scenario).model_copy(update=forecast)
    return Request(forecast=believed, previous=previous, seed=0, evaluations=300)


def operate(scenario, previous=None, **forecast):
    request = request_for(scenario, previous, **forecast)
    return Dispatcher(scenario, operating=True).dispatch(request).dispatch


def outputs_mw(dispatch):
    return {unit.id: unit.p_mw for unit in dispatch.setpoints.generators}
