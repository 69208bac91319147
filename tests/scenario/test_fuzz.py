"""Whatever a file holds, loading it gives a sound scenario or an InputError."""

import io
import json
import os
import random
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from scipy.io import savemat

from reefdispatch.errors import InputError
from reefdispatch.scenario.files import shipped_folder
from reefdispatch.scenario.load import load_scenario
from reefdispatch.scenario.summary import summary
from tests.data import nets
from tests.grid.samples import DATA, pypower_case

# For a longer hunt, multiply the rounds: FUZZ_SCALE=50 pytest tests/scenario/test_fuzz.py
SCALE = int(os.environ.get("FUZZ_SCALE", "1"))
WORDS = [
    *("", "0", "-1", "1", "2", "3", "4", "0.5", "1e308", "-1e308", "1e-320", "inf", "-inf", "nan"),
    *("9" * 30, "[", "]", "[]", "{", "}", "{}", "[[1]]", "'", '"', "''", '"*"', '"none"', "true"),
    *("=", ";", ",", ".", "...", "%", "%{\n", "#", "\n", "\0", "é", "function", "1979-05-27"),
]
CELLS = [None, 0, -1, 1, 2, 0.5, 1e308, 1e-320, 10**30, 10**400, True, False, "", "hv", "b", "gen"]
CELLS += [[], [1, 2], [[1, 2, 3]], [[]], {}, {"_module": "numpy", "_object": "x"}, float("inf")]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def load_or_refuse(name, content):
    Path(name).write_bytes(content)
    with suppress(InputError):
        scenario = load_scenario(name)
        branches, units, loads = scenario.grid.branches, scenario.grid.units, scenario.grid.loads
        controls = units.in_service & ~units.is_reference
        figures = (
            branches.r_pu,
            branches.x_pu,
            branches.ratio,
            loads.p_mw,
            units.p_max_mw[controls],
        )
        assert np.isfinite(np.concatenate(figures)).all()
        assert summary(scenario)
        return True
    return False


@pytest.mark.parametrize("sample", [DATA / "mixed_costs.m", shipped_folder() / "ieee57-wind.toml"])
def test_text_with_words_replaced(sample):
    rng = random.Random(0)
    text = re.sub(r"(?m)^[#%].*\n", "", sample.read_text())
    words = re.findall(r'"[^"]*"|[\w.-]+|\s+|.', text)
    places = [place for place, word in enumerate(words) if word.strip()]
    outcomes = set()
    for _ in range(300 * SCALE):
        mutant = words.copy()
        for place in rng.sample(places, rng.randint(1, 2)):
            mutant[place] = rng.choice(WORDS if rng.random() < 0.8 else words)
        outcomes.add(load_or_refuse(f"mutant{sample.suffix}", "".join(mutant).encode()))

    assert outcomes == {True, False}


@pytest.mark.parametrize("compressed", [False, True])
def test_a_mat_file_with_bytes_replaced(compressed):
    rng, file = random.Random(0), io.BytesIO()
    savemat(file, {"mpc": pypower_case(DATA / "plain.m")}, do_compression=compressed)
    outcomes = set()
    for _ in range(300 * SCALE):
        mutant = bytearray(file.getvalue())
        mutant[rng.randrange(len(mutant))] = rng.choice([rng.randrange(20), rng.randrange(256)])
        outcomes.add(load_or_refuse("mutant.mat", mutant))

    assert outcomes == {True, False}


def test_a_net_with_cells_replaced():
    rng, net = random.Random(0), nets.build("three_winding_tap_on_middle")
    for add in (nets.bus_switches, nets.open_switches, nets.stepped_shunt, nets.ward_and_motor):
        add(net)
    nets.piecewise_linear_cost(net)
    document = json.loads(pp.to_json(net))
    used = {name: value for name, value in document["_object"].items() if "[[" in str(value)}
    outcomes = set()
    for _ in range(15 * SCALE):
        contents = json.loads(json.dumps(used)) | {
            key: net[key] for key in ("version", "format_version")
        }
        for name in rng.sample(list(used), rng.randint(1, 3)):
            table = json.loads(contents[name]["_object"])
            cells = rng.choice([*table["data"] * 9, table["index"], table["columns"]])
            cells[rng.randrange(len(cells))] = rng.choice(CELLS)
            contents[name]["_object"] = json.dumps(table)
        if rng.random() < 0.2:
            contents[rng.choice(["bus", "sn_mva", "version", "user_pf_options", "controller"])] = (
                rng.choice(CELLS)
            )
        mutant = json.dumps(document | {"_object": contents})
        outcomes.add(load_or_refuse("mutant.json", mutant.encode()))

    assert outcomes == {True, False}
