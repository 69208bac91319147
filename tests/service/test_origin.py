from dataclasses import replace

import pandapower as pp
import pytest

from reefdispatch.grid.notes import Note
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.journal.origin import fingerprint, origin_of
from tests.data import nets
from tests.service.samples import TINY


def test_a_scenario_is_known_by_its_problem_alone():
    scenario = load_scenario(TINY)
    served_elsewhere = {"mqtt.site": "b", "solver.budget_s": 3, "controller.clock": "simulator"}
    assert fingerprint(load_scenario(TINY, served_elsewhere)) == fingerprint(scenario)
    changed = load_scenario(TINY, {"units.gen-2.p_max_mw": 100})
    assert fingerprint(changed) != fingerprint(scenario)

    origin = origin_of(changed, str(TINY))
    assert fingerprint(load_scenario(origin.source, origin.settings)) == origin.fingerprint


def test_a_net_keeps_the_fingerprint_that_the_first_release_gave_it():
    scenario = load_scenario(nets.build("fixed_generator"))
    noted = replace(scenario, grid=replace(scenario.grid, notes=(Note("line", "anything"),)))

    assert fingerprint(scenario) == fingerprint(noted) == "21c24ab87f3c0f7d"


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("switch", "in_ka", 0.2), ("bus", "min_vm_nminus1_pu", 0.8), ("ext_grid", "max_vm_pu", 1.0)],
)
def test_a_limit_that_was_added_since_counts_where_it_is_set(table, column, value):
    net = nets.build()
    pp.create_switch(net, nets.MIDDLE, 0, "l")
    before = fingerprint(load_scenario(net))
    net[table][column] = value

    assert fingerprint(load_scenario(net)) != before
