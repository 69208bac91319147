import pytest

from reefdispatch.contract.request import Request
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import nominal
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.fallback import Fallbacks
from reefdispatch.service.journal.origin import fingerprint, origin_of
from reefdispatch.service.solver.process import Solver
from tests.service.samples import LOW_VOLTAGE, TINY, dispatch, entry
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def scenario():
    return load_scenario(TINY)


@pytest.fixture(scope="module")
def asked(scenario):
    return Request(forecast=nominal(scenario), seed=1, evaluations=600)


@pytest.fixture(scope="module")
def solved(scenario, asked):
    return Dispatcher(scenario, operating=True).dispatch(asked)


@pytest.fixture
def choose(scenario):
    return Fallbacks(scenario, Dispatcher(scenario, operating=True)).choose


def test_the_first_secure_fallback_is_taken(choose, asked, solved):
    last = entry(1, setpoints=solved.dispatch.setpoints)
    assert choose(asked, solved, last) == (solved, "the best result so far")

    insecure = dispatch(status="insecure", violations=[LOW_VOLTAGE])
    checked, name = choose(asked, solved.model_copy(update={"dispatch": insecure}), last)
    assert name.startswith("the last dispatch, checked")
    assert checked.dispatch.cost.total == pytest.approx(solved.dispatch.cost.total)
    assert choose(asked, None, None)[1] == "merit order"


def test_a_last_dispatch_that_no_longer_holds_is_passed_over(choose, asked, solved):
    setpoints = solved.dispatch.setpoints
    tap = setpoints.taps[0].model_copy(update={"position": 10, "ratio": 1.1})
    units = [unit.model_copy(update={"vm_pu": 0.94}) for unit in setpoints.generators]
    last = entry(1, setpoints={"generators": units, "taps": [tap]})
    assert choose(asked, None, last)[1] == "merit order"

    hurried, name = choose(asked, None, last, left_s=0)
    assert name.startswith("the last dispatch")
    assert hurried.dispatch.violations


def test_a_request_that_breaks_everything_still_gets_the_last_dispatch(choose, solved):
    broken = Request(forecast={"load_p_mw": [1, 2, 3], "load_q_mvar": []}, seed=1)
    decision, name = choose(broken, None, entry(1, setpoints=solved.dispatch.setpoints))
    assert name == "the last dispatch, which could not be checked"
    assert (decision.dispatch.setpoints, decision.dispatch.savings) == (
        solved.dispatch.setpoints,
        [],
    )


def test_the_solver_process_reports_progress_and_is_replaced_after_an_error(
    scenario, asked, solved
):
    solver = Solver(scenario, lambda: None)
    solver.start()
    try:
        wait_for(lambda: solver.state == "idle", timeout_s=600)
        broken = Request(forecast={"load_p_mw": [1, 2, 3], "load_q_mvar": []}, seed=1)
        failed = solver.dispatch(broken, limit_s=100)
        assert "Error" in wait_for(lambda: failed.failure)

        wait_for(lambda: solver.state == "idle")
        job = solver.dispatch(asked, limit_s=100)
        assert wait_for(lambda: job.result).dispatch.setpoints == solved.dispatch.setpoints
        assert job.best_so_far.dispatch.cost.total >= job.result.dispatch.cost.total
        assert solver.restarts == 1
    finally:
        solver.stop()


def test_a_scenario_is_known_by_its_problem_alone(scenario):
    served_elsewhere = {"mqtt.site": "b", "solver.budget_s": 3, "controller.clock": "simulator"}
    assert fingerprint(load_scenario(TINY, served_elsewhere)) == fingerprint(scenario)
    changed = load_scenario(TINY, {"units.gen-2.p_max_mw": 100})
    assert fingerprint(changed) != fingerprint(scenario)

    origin = origin_of(changed, str(TINY))
    assert fingerprint(load_scenario(origin.source, origin.settings)) == origin.fingerprint
