import json
import sys
from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest
from pandapower.control import DiscreteTapControl

from reefdispatch.errors import InputError
from reefdispatch.grid.from_pandapower import from_pandapower
from reefdispatch.grid.read import read_grid, read_net
from tests.data import nets
from tests.grid.balance import run_pandapower, worst_mismatch_pu
from tests.grid.samples import assert_same_grid


def saved(tmp_path, document):
    path = tmp_path / "net.json"
    path.write_text(document if isinstance(document, str) else json.dumps(document))
    return path


@pytest.mark.parametrize("quirk", ["three_winding", "piecewise_linear_cost", "pi_model"])
def test_a_saved_net_gives_the_same_grid(tmp_path, quirk):
    net = nets.build(quirk)
    path = tmp_path / "NET.JSON"
    path.write_text(pp.to_json(net), encoding="utf-16", newline="\r\n")

    assert_same_grid(read_grid(path), from_pandapower(net))


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")
def test_a_file_in_an_older_format_gives_a_net_that_pandapower_can_solve():
    path = Path(pandapower.networks.__file__).with_name("mv_oberrhein.json")
    net = read_net(path)
    run_pandapower(net)

    assert len(net.bus) == 179
    assert worst_mismatch_pu(from_pandapower(net), net) < 1e-8


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """An object as pandapower would save it, from a module that nothing may import."""
    (tmp_path / "planted_module.py").write_text("class Planted: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "planted_module", "_class": "Planted", "_object": "{}"}
    assert "planted_module" not in sys.modules


def test_an_object_beside_the_tables_is_refused_unopened(tmp_path, planted):
    document = json.loads(pp.to_json(nets.build()))
    document["_object"]["extra"] = planted

    with pytest.raises(InputError, match=r"extra is a Python object \(Planted\)"):
        read_grid(saved(tmp_path, document))


def test_an_object_in_a_cell_stays_a_name(tmp_path, planted):
    document = json.loads(pp.to_json(nets.build()))
    table = json.loads(document["_object"]["bus"]["_object"])
    table["data"][0][table["columns"].index("name")] = planted
    document["_object"]["bus"]["_object"] = json.dumps(table)

    assert read_net(saved(tmp_path, document)).bus.name[0] == "<Planted>"


def test_a_controller_is_refused_only_while_in_service(tmp_path):
    net = nets.build("tap_on_high_side")
    DiscreteTapControl(net, 0, 0.99, 1.01)
    with pytest.raises(InputError, match="controller-0 is a controller"):
        read_grid(saved(tmp_path, pp.to_json(net)))

    net.controller["in_service"] = False
    assert len(read_grid(saved(tmp_path, pp.to_json(net))).tap_changers) == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"bus": [', "not valid JSON.*line 1"),
        ('{"bus": {"1": {}}}', "not a pandapower net"),
        ("[" * 100_000, "too deeply nested"),
        ('{"bus": {"_class": "DataFrame", "_object": "/other/file.json"}}', "bus is damaged"),
    ],
    ids=["cut short", "another format", "nested", "table that names a file"],
)
def test_other_json_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_grid(saved(tmp_path, text))
