"""The columns of a MATPOWER case that depend on its version, or that are easily passed over."""

import numpy as np
import pytest
from pypower import idx_brch, idx_bus, idx_gen
from scipy.io import savemat

from reefdispatch import InputError, load_scenario, solve
from reefdispatch.grid.matpower.columns import VERSION_2
from reefdispatch.grid.read import read_grid
from reefsim.plant.plant import Plant
from tests.grid.samples import DATA, assert_same_grid, pypower_case

PLAIN = pypower_case(DATA / "plain.m")


@pytest.fixture(params=["case.m", "case.mat"])
def saved(request, tmp_path):
    def saved(**changes):
        case = {name: value for name, value in (PLAIN | changes).items() if value is not None}
        path = tmp_path / request.param
        if path.suffix == ".mat":
            savemat(path, {"mpc": case})
            return path
        lines = [
            f"mpc.{name} = {value!r};"
            if np.isscalar(value)
            else f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in value.tolist())}];"
            for name, value in case.items()
        ]
        path.write_text("\n".join(lines))
        return path

    return saved


def edited(table, row, **cells):
    values = PLAIN[table].copy()
    for column, value in cells.items():
        values[row, VERSION_2[table].inputs.index(column)] = value
    return values


def extended(table, kept, *more):
    return np.hstack([PLAIN[table][:, :kept], np.tile(more, (len(PLAIN[table]), 1))])


def test_the_columns_are_those_that_pypower_numbers():
    last = {"bus": idx_bus.MU_VMIN, "gen": idx_gen.MU_QMIN, "branch": idx_brch.MU_ANGMAX}
    for table, layout in VERSION_2.items():
        assert len(layout.inputs + layout.results.split()) == last[table] + 1
    for column in VERSION_2["gen"].optional.split():
        assert VERSION_2["gen"].inputs.index(column) == getattr(idx_gen, column.upper())


@pytest.mark.parametrize("version", ["1", None])
def test_the_results_in_a_version_1_case_are_no_limits(saved, version):
    gen, branch = extended("gen", 10, 3, 0, 2, 1), extended("branch", 11, 4, 9, -4, -8)
    grid = read_grid(saved(version=version, gen=gen, branch=branch))

    assert_same_grid(grid, read_grid(DATA / "plain.m"))


@pytest.mark.parametrize(("version", "results"), [(None, []), ("2", [5, 1, -5, -1])])
def test_angle_limits_hold_beside_ten_columns_of_units(saved, version, results):
    branch = extended("branch", 11, -4, 9, *results)
    grid = read_grid(saved(version=version, gen=PLAIN["gen"][:, :10], branch=branch))

    assert (grid.branches.angle_max_deg == 9).all()


def test_a_width_that_fits_both_versions_is_noted(saved):
    branch = extended("branch", 11, -4, 9, 5, 1, -5, -1)
    (note,) = load_scenario(saved(version=None, gen=PLAIN["gen"][:, :10], branch=branch)).notes

    assert "set mpc.version = '2' for angle limits" in note


def test_a_level_capability_curve_limits_the_reactive_power(saved):
    assert solve(saved(), evaluations=100).setpoints.generators[1].q_mvar > 4
    curve = {"Pc2": 200, "Qc1min": -2, "Qc2min": -2, "Qc1max": 3, "Qc2max": 3}
    scenario = load_scenario(saved(gen=edited("gen", 1, **curve)))
    dispatch = solve(scenario, evaluations=100)

    assert (dispatch.status, scenario.grid.units.q_min_mvar[1]) == ("secure", -2)
    state = Plant(scenario).confirm(dispatch.setpoints)
    assert state.solution.q_mvar[1] == pytest.approx(3, abs=0.01)


def test_a_curve_that_slopes_on_one_side_is_refused(saved):
    gen = edited("gen", 1, Pc2=200, Qc1min=-2, Qc2min=-2, Qc1max=30, Qc2max=3)
    with pytest.raises(InputError, match=r"gen-2 has a capability curve .* with a slope"):
        read_grid(saved(gen=gen))


def test_a_bus_that_is_switched_off_takes_its_load_with_it(saved):
    bus = np.vstack([PLAIN["bus"], edited("bus", 2, bus_i=9, type=4)[2]])
    scenario = load_scenario(saved(bus=bus))
    dispatch = solve(scenario, evaluations=100)

    assert dispatch.status == "secure"
    assert not Plant(scenario).confirm(dispatch.setpoints).violations
    assert [note.rpartition(" ")[2] for note in scenario.notes] == ["(load-9)"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"gen": edited("gen", 1, ramp_30=20)}, "ramp rates are not applied"),
        ({"gen": edited("gen", 1, apf=0.5)}, "participation factors are not applied"),
        ({"gen": edited("gen", 1, Pc2=200)}, "a capability curve is not applied"),
        ({"bus": extended("bus", 13, 0, 0, 0, 0, 7)}, "the columns after the format's 17"),
        ({"bus": edited("bus", 1, type=3)}, "all hold their angles"),
        ({"derating": "summer"}, "are not read (derating)"),
    ],
    ids=["ramp", "apf", "half a curve", "more columns", "two references", "unknown field"],
)
def test_what_is_not_applied_is_noted(saved, changes, words):
    (note,) = load_scenario(saved(**changes)).notes
    assert words in note
