"""A clock that only the solver's work advances, so that budgets mean the same on any machine."""

import time

import pytest

from reefdispatch.deadline import Deadline
from reefdispatch.powerflow.circuit import Circuit
from reefdispatch.refine import ipopt
from reefdispatch.refine.linear import LinearProgram


class WorkClock:
    """Its prices are about those of a 57-bus grid on one core, times `slowness`."""

    def __init__(self):
        self.now, self.slowness = 0.0, 1.0

    def charging(self, function, seconds):
        def charged(*arguments, **options):
            self.now += self.slowness * seconds(*arguments)
            return function(*arguments, **options)

        return charged


@pytest.fixture
def clock(monkeypatch):
    clock, solve_program = WorkClock(), LinearProgram.solve
    monkeypatch.setenv("REEFDISPATCH_THREADS", "1")
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    # HiGHS keeps its own time.
    monkeypatch.setattr(LinearProgram, "solve", lambda self, _: solve_program(self, Deadline()))
    for owner, name, seconds in (
        (Circuit, "solve", lambda _, __, ___, rows, *rest: 2e-4 + 8e-6 * len(rows)),
        (LinearProgram, "solve", lambda *_: 1.5e-3),
        (ipopt._Solver, "__init__", lambda *_: 0.025),
        (ipopt._Watch, "eval", lambda *_: 5e-3),
    ):
        monkeypatch.setattr(owner, name, clock.charging(getattr(owner, name), seconds))
    monkeypatch.setattr(ipopt, "_solvers", type(ipopt._solvers)())
    monkeypatch.setattr(ipopt, "_building", ipopt._Pace(ipopt._BUILD_GUESS_S))
    monkeypatch.setattr(ipopt, "_setting_up", ipopt._Pace(ipopt._SET_UP_GUESS_S))
    return clock
