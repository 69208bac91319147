"""Each table, column and option of the installed pandapower is classed, and treated as classed."""

import inspect
import re
from collections import defaultdict
from fnmatch import fnmatchcase
from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

from reefdispatch import InputError, load_scenario
from reefdispatch.grid.from_pandapower import columns, from_pandapower, rows
from reefdispatch.grid.from_pandapower.columns import TABLES
from tests.data import nets

PACKAGE = Path(pp.__file__).parent
CREATORS = {
    "trafo": "transformers?(_from_parameters)?",
    "trafo3w": "transformers?3w(_from_parameters)?",
} | {name: f"{name}(e?s)?(_from_parameters)?" for name in TABLES if not name.startswith("trafo")}
NO_COLUMNS = {"net", "index", "kwargs", "check", "geodata", "nr_buses"}


def source(*names):
    return "".join((PACKAGE / name).read_text(encoding="utf-8") for name in names)


def pandapowers_columns(net, table):
    """Those of an empty net, of the schema, and of the functions that create an element."""
    found = set(net[table].columns)
    if (PACKAGE / f"network_schema/{table}.py").exists():  # Read, since it imports pandera.
        inputs = re.split(r"\n_?res_", source(f"network_schema/{table}.py"))[0]
        found.update(re.findall(r'"(\w+)": pa\.Column', inputs))
    for name, create in vars(pp.create).items():
        if re.fullmatch(f"create_{CREATORS[table]}", name):
            arguments = inspect.signature(create).parameters.keys() - NO_COLUMNS
            found.update(re.sub(r"(bus)es$|(element)s$", r"\1\2", each) for each in arguments)
    return found


def unclassed(net):
    frames = [name for name, value in net.items() if isinstance(value, pd.DataFrame)]
    patterns = [*TABLES, *columns.REFUSED_TABLES, *columns.TABLES_WITHOUT_EFFECT]
    return [name for name in frames if not any(fnmatchcase(name, each) for each in patterns)] + [
        f"{table}.{column}"
        for table, classes in TABLES.items()
        for column in sorted(pandapowers_columns(net, table) - classes.known)
    ]


def test_every_table_and_column_of_pandapower_is_classed():
    net = pp.create_empty_network()
    assert unclassed(net) == []
    assert {"xdss_pu", "max_p_mw", "slack"} <= pandapowers_columns(net, "gen")
    assert "emissivity" in pandapowers_columns(net, "line")
    assert all("in_service" in net[table] for table in columns.REFUSED_TABLES)

    net.line["max_sag_m"], net["fuse"] = 0.0, pd.DataFrame()
    assert unclassed(net) == ["fuse", "line.max_sag_m"]


def test_every_limit_of_pandapowers_contingency_analysis_is_classed():
    pattern = r'"(m(?:in|ax)_\w+)" (?:not )?in net'
    limits = set(re.findall(pattern, source("contingency/contingency.py")))
    assert "max_vm_nminus1_pu" in limits
    assert limits <= TABLES["bus"].known | TABLES["line"].known


def test_every_option_of_runpp_and_runopp_is_classed():
    options = {name for run in (pp.runpp, pp.runopp) for name in inspect.signature(run).parameters}
    listed = inspect.getsource(pp.set_user_pf_options).partition("standard_parameters = [")[2]
    options.update(re.findall(r"\w+", listed.partition("]")[0]))
    initialiser = inspect.getsource(pp.auxiliary._init_runpp_options)
    options.update(re.findall(r'kwargs\.get\("(\w+)"', initialiser))

    assert options - {"net", "kwargs"} == {
        *columns.APPLIED_OPTIONS,
        *columns.REFUSED_OPTIONS,
        *columns.NOTED_OPTIONS,
        *columns.OPTIONS_WITHOUT_EFFECT,
    }


def everything():
    """A net with each kind of element, in use and with all its figures."""
    net = nets.build("three_winding_tap_on_middle")
    net.trafo["in_service"] = True
    nets.storage_and_flexible_load(net)
    nets.two_tap_changers(net)
    for add in (nets.bus_switches, nets.impedance, nets.static_generators, nets.stepped_shunt):
        add(net)
    nets.ward_and_motor(net)
    nets.piecewise_linear_cost(net)
    return net


def test_every_column_that_is_classed_as_applied_is_read(monkeypatch):
    read = defaultdict(set)

    def spy(method):
        def reading(row, column, *rest, **more):
            read[row.table].add(column)
            return method(row, column, *rest, **more)

        return reading

    for name in ("flag", "word", "limit"):
        monkeypatch.setattr(rows.Row, name, spy(getattr(rows.Row, name)))
    from_pandapower(everything())

    unread = {
        f"{table}.{column}"
        for table, classes in TABLES.items()
        for column in set(classes.applied.split()) - read[table]
    }
    assert unread == {"pwl_cost.points"}  # A list, which is taken as it is.


def classed_as(kind):
    return [
        (table, column)
        for table, classes in TABLES.items()
        for names in getattr(classes, kind)
        for column in names.split()
    ]


def test_every_column_that_is_classed_as_refused_is():
    net = everything()
    for table, column in classed_as("refused"):
        net[table][column] = 1
        with pytest.raises(InputError, match=f"{table}-0 .*, which is not supported"):
            from_pandapower(net)
        net[table][column] = 0


def test_every_column_that_is_classed_as_noted_is():
    net = everything()
    net.storage[["min_e_mwh", "max_e_mwh"]] = 0.0
    others = set(from_pandapower(net).notes)
    for table, column in classed_as("noted"):
        net[table][column] = 1
        (place,) = {note.place for note in set(from_pandapower(net).notes) - others}
        assert place.startswith(f"{table}.")
        assert column in place
        net[table][column] = 0


def test_a_column_that_pandapower_does_not_know_changes_nothing_and_is_named():
    net = nets.build("three_winding")
    net.trafo3w["parallel"] = 2
    net.line["max_loading_precent"], net.line["owner"] = 10.0, "the town"
    scenario = load_scenario(net)

    assert (scenario.grid.branches.circuits == 1).all()
    assert scenario.notes == (
        "the net: unknown columns: not read (line.max_loading_precent "
        "(did you mean max_loading_percent?), trafo3w.parallel)",
    )


def idle_tap(net):
    nets.set_cells(net.trafo, tap_side="hv", **nets.TAP | {"tap_changer_type": None})


def cost_of_a_fixed_unit(net):
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 1), "sgen", 30)


@pytest.mark.parametrize(
    ("change", "place"),
    [
        (idle_tap, "trafo.tap_pos"),
        (cost_of_a_fixed_unit, "poly_cost"),
        (lambda net: nets.set_cells(net.gen, controllable=False, p_mw=7.0), "gen.p_mw"),
        (lambda net: net.line.pop("max_loading_percent"), "max_loading_percent"),
        (lambda net: net.bus.pop("max_vm_pu"), "voltage limits"),
        (lambda net: pp.set_user_pf_options(net, trafo_loading="power"), "user_pf_options.trafo_"),
        (lambda net: pp.set_user_pf_options(net, pf_options_nminus1={}), "user_pf_options: "),
    ],
)
def test_what_is_passed_over_or_assumed_in_a_file_is_noted(tmp_path, change, place):
    net = nets.build()
    change(net)
    pp.to_json(net, tmp_path / "net.json")

    (note,) = load_scenario(tmp_path / "net.json").notes
    assert note.startswith(f"{tmp_path / 'net.json'}: {place}")
