import queue

from reefdispatch.contract.request import Request
from reefdispatch.control.actions import Solve
from reefdispatch.control.events import Progress, SolverLost, SolverReady
from reefdispatch.forecast import nominal
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.solver.process import SolverProcess
from reefdispatch.solver_jobs import SolverJobs
from tests.service.samples import TINY

COMPILING_S = 600


def test_the_solver_process_reports_progress_and_is_replaced_after_an_error():
    scenario, posted = load_scenario(TINY), queue.SimpleQueue()
    good = Solve(2, Request(forecast=nominal(scenario), seed=1, evaluations=600))
    broken = Solve(1, Request(forecast={"load_p_mw": [1, 2, 3], "load_q_mvar": []}, seed=1))
    solver = SolverProcess(scenario, "dispatch", posted.put)
    solver.start()
    try:
        assert posted.get(timeout=COMPILING_S) == SolverReady("dispatch")
        solver.submit(broken)
        assert "Error" in posted.get(timeout=COMPILING_S).cause
        assert posted.get(timeout=COMPILING_S) == SolverReady("dispatch")

        solver.submit(good)
        progress = []
        while isinstance(solved := posted.get(timeout=COMPILING_S), Progress):
            progress.append(solved)
    finally:
        solver.stop()
    dispatch = solved.decision.dispatch
    assert dispatch.setpoints == SolverJobs(scenario).solve(good).decision.dispatch.setpoints
    assert {event.job for event in (*progress, solved)} == {2}
    assert progress[-1].decision.dispatch.setpoints == dispatch.setpoints


def test_a_process_that_does_not_start_in_time_is_ended(monkeypatch):
    monkeypatch.setattr("reefdispatch.service.solver.process.FIRST_START_S", 0)
    posted = queue.SimpleQueue()
    solver = SolverProcess(load_scenario(TINY), "baseline", posted.put)
    solver.start()
    try:
        assert posted.get(timeout=COMPILING_S) == SolverLost("baseline", "it did not start in time")
    finally:
        solver.stop()
