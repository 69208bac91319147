import pickle
import subprocess
import sys

import numpy as np
import pytest
from pypower.case57 import case57

from reefdispatch.errors import InputError
from reefdispatch.scenario.files import shipped_folder
from reefdispatch.scenario.load import load_scenario, shipped_names
from tests.grid.samples import pypower_case


def test_the_grid_is_pypowers_but_for_ratings_and_minimum_outputs():
    ours, theirs = pypower_case(shipped_folder() / "ieee57.m"), case57()
    ratings, counts = np.unique(ours["branch"][:, 5], return_counts=True)
    assert dict(zip(ratings, counts, strict=True)) == {50: 28, 100: 5, 200: 44, 400: 3}

    theirs["branch"][:, 5] = ours["branch"][:, 5]
    theirs["gen"][[2, 4, 6], 9] = 42, 165, 123
    for table in ("bus", "gen", "branch", "gencost"):
        np.testing.assert_array_equal(ours[table], theirs[table])


@pytest.mark.parametrize(
    ("name", "kinds", "load_scale", "outage_vm_min_pu", "best_known_cost"),
    [
        ("ieee57-wind", "wind wind wind", 0.9, 0.9, 34860.99),
        ("ieee57-wind-solar", "wind solar wind", 0.9, 0.9, 34298.19),
        ("ieee57-wind-solar-hydro", "wind solar hydro", 0.9, 0.9, 32670.21),
        ("ieee57-strict", "wind solar hydro", 1.0, 0.94, None),
    ],
)
def test_each_case_has_the_papers_controls(
    name, kinds, load_scale, outage_vm_min_pu, best_known_cost
):
    scenario = pickle.loads(pickle.dumps(load_scenario(name)))
    settings, shunts = scenario.settings, scenario.grid.shunts

    assert name in shipped_names()
    assert [renewable.resource.kind for renewable in scenario.renewables] == kinds.split()
    assert (settings.load_scale, settings.limits.outage_vm_min_pu) == (load_scale, outage_vm_min_pu)
    assert settings.best_known_cost == best_known_cost
    assert scenario.outages == ("branch-8", "branch-50")
    assert [(tap.min_position, tap.max_position) for tap in scenario.taps] == [(-10, 10)] * 15
    assert shunts.b_mvar[list(scenario.switched_shunts)].tolist() == [20, 11.8, 12.6]
    assert len(scenario.controllable_loads) == 4
    assert not any(scenario.grid.units.costs[scenario.renewables[0].unit].polynomial)


def test_the_best_known_cost_lapses_only_when_the_problem_changes():
    assert load_scenario("ieee57-wind", {"solver.seed": 3}).settings.best_known_cost == 34860.99
    assert load_scenario("ieee57-wind", {"outages": "none"}).settings.best_known_cost is None


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean ieee57-strict"):
        load_scenario("ieee57-strct")


def test_a_matpower_scenario_loads_without_pandas():
    code = (
        "import sys; from reefdispatch.scenario.load import load_scenario;"
        "load_scenario('ieee57-wind'); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
