from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.journal.origin import fingerprint, origin_of
from tests.service.samples import TINY


def test_a_scenario_is_known_by_its_problem_alone():
    scenario = load_scenario(TINY)
    served_elsewhere = {"mqtt.site": "b", "solver.budget_s": 3, "controller.clock": "simulator"}
    assert fingerprint(load_scenario(TINY, served_elsewhere)) == fingerprint(scenario)
    changed = load_scenario(TINY, {"units.gen-2.p_max_mw": 100})
    assert fingerprint(changed) != fingerprint(scenario)

    origin = origin_of(changed, str(TINY))
    assert fingerprint(load_scenario(origin.source, origin.settings)) == origin.fingerprint
