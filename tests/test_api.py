import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pandapower
import pytest

import reefdispatch
from tests.problems import PLAIN

PAGE = (Path(__file__).parents[1] / "docs" / "library.md").read_text()


def test_the_documented_example_runs_and_pandapower_confirms_it(monkeypatch):
    # A count ends the search, so the machine's speed cannot. Numba would compile for seconds.
    example = re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1]
    counted = "budget_s=600, evaluations=2000, refine=True"
    example, budgets = re.subn(r"budget_s=\d+", counted, example)
    monkeypatch.setenv("REEFDISPATCH_SOLVER__REFINE", "false")  # For the solve that only prints.
    monkeypatch.setattr(pandapower, "runpp", partial(pandapower.runpp, numba=False))
    names = {}
    exec(example, names)
    assert budgets == 1
    net, dispatch = names["net"], names["dispatch"]
    assert dispatch.status == "secure"
    assert net.res_ext_grid.p_mw[0] == pytest.approx(dispatch.setpoints.generators[0].p_mw)
    assert net.res_line.loading_percent.max() <= 100.01


def test_the_page_lists_every_public_name():
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.MULTILINE)) == reefdispatch.__all__
    assert all(getattr(reefdispatch, name) for name in reefdispatch.__all__)


def test_a_bad_option_is_an_input_error():
    with pytest.raises(reefdispatch.InputError, match=r"budget_s: .* greater than 0"):
        reefdispatch.solve(PLAIN, budget_s=-1)


def test_calls_from_several_threads_do_not_disturb_each_other():
    def cost(load_scale):
        scenario = reefdispatch.load_scenario(PLAIN, {"load_scale": load_scale})
        return reefdispatch.solve(scenario, evaluations=200).cost.total

    scales = [0.5, 0.8, 1.0, 1.2] * 2
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(cost, scales)) == list(map(cost, scales))
