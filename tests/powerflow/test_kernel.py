import threading

import numpy as np
import pytest
from numba import njit
from pypower.idx_brch import PF, PT, QF, QT
from pypower.idx_gen import PG, QG

from reefdispatch.powerflow import circuit, newton
from reefdispatch.powerflow.layout import CONVERGED, WANTED
from reefdispatch.problem import Assessment
from reefdispatch.problem.describe import setpoints_of
from reefsim.plant import Plant
from tests.peers import pypower_case, pypower_solution, voltages
from tests.problems import DATA, problem_of


@pytest.fixture(scope="module")
def problem():
    return problem_of("ieee57-wind", {"outages": "all"})


def random_settings(problem, count, seed=0):
    population = np.random.default_rng(seed).uniform(0.25, 0.75, (count, problem.dimension))
    return problem.controls.decode(population)


def solve(state, settings, wanted, **options):
    results = state.circuit.solve(
        state.inputs, state.limits, settings, wanted.astype(np.uint32), **options
    )
    return results[:, CONVERGED] > 0, results[:, WANTED:]


def test_agrees_with_pypower_over_random_controls_and_outages(problem):
    at, compared = problem.at, 0
    outages = [None, *problem.outages]
    for outage, settings in zip(outages, random_settings(problem, len(outages)), strict=True):
        point = Assessment(problem.variant(outages=()), settings)
        state, measured = problem.state(outage), point.measure(outage)
        shared = state.sharing.apply(point.settings[None])[0] if state.sharing else point.settings
        solved = pypower_solution(pypower_case(problem, shared, outage))
        assert (measured is None) == (solved is None), outage
        if solved is None:
            continue
        angle = measured[at.va] - measured[at.va][state.circuit.is_reference_bus]
        assert np.abs(measured[at.vm] * np.exp(1j * angle) - voltages(solved)).max() < 1e-8
        flows = np.hypot(solved["branch"][:, [PF, PT]], solved["branch"][:, [QF, QT]])
        np.testing.assert_allclose(100 * measured[at.flow], flows, atol=1e-6)
        on, buses = state.circuit.topology.unit_on, problem.grid.units.bus
        np.testing.assert_allclose(
            100 * measured[at.q[buses[on]]], solved["gen"][on, QG], atol=1e-6
        )
        slack = state.circuit.topology.is_reference
        assert 100 * measured[at.p[buses[slack]]] == pytest.approx(solved["gen"][slack, PG])
        compared += 1
    assert compared > 75


@pytest.mark.parametrize("count", [1, 7, 8, 9, 30])
@pytest.mark.parametrize("warm", [False, True])
def test_a_batch_gives_what_single_solves_give(problem, count, warm):
    settings, wanted = random_settings(problem, count), np.arange(problem.at.size)
    converged, together = solve(problem.intact, settings, wanted, warm=warm)
    assert converged.all()
    alone = [problem.intact.measure(row, None) for row in settings]
    np.testing.assert_allclose(together, alone, atol=1e-7)


@pytest.mark.parametrize("poison", [1e5, np.nan, np.inf])
@pytest.mark.parametrize("warm", [False, True])
def test_a_lane_that_diverges_spoils_no_other(problem, poison, warm):
    settings = random_settings(problem, 24)
    _, expected = solve(problem.intact, settings, problem.at.vm)
    settings[[3, 12], problem.columns.p[4]] = poison
    converged, found = solve(problem.intact, settings, problem.at.vm, warm=warm)
    assert np.flatnonzero(~converged).tolist() == [3, 12]
    np.testing.assert_allclose(found[converged], expected[converged], atol=1e-7)


def test_the_jacobian_matches_finite_differences():
    problem = problem_of(DATA / "phase_shifter.m")
    state = problem.intact
    solve(state, random_settings(problem, 1), problem.at.vm, tolerance_pu=1e9)
    work = circuit._workspace(problem.grid, problem.columns.count, threading.get_ident())
    pattern, network = state.circuit.pattern, state.circuit.network

    @njit
    def linearise(pattern, network, work):
        newton.mismatch(pattern, network, work)
        newton.jacobian(pattern, work)

    def powers(voltage):
        work.voltage[:] = np.column_stack([voltage.real, voltage.imag]).reshape(-1, 1)
        linearise(pattern, network, work)
        return work.power[:, 0].reshape(-1, 2).copy()

    buses = len(pattern.order)
    voltage = np.linspace(0.97, 1.04, buses) * np.exp(1j * np.linspace(0.1, -0.2, buses))
    powers(voltage)
    blocks = work.jacobian[:, 0].reshape(-1, 2, 2).copy()
    for i in range(buses):
        for entry in range(pattern.row_start[i], pattern.row_start[i + 1]):
            nudge = 1e-6 * (np.arange(buses) == pattern.column[entry])
            for unknown, direction in enumerate((1j, 1)):  # The angle, then ln V.
                up, down = (powers(voltage * np.exp(s * direction * nudge)) for s in (1, -1))
                slope = (up[i] - down[i]) / 2e-6
                np.testing.assert_allclose(
                    blocks[pattern.block[entry], :, unknown], slope, atol=1e-7
                )


def test_units_give_up_their_voltage_as_in_pandapower():
    problem = problem_of("ieee57-wind", {"limits.outage_reactive_limits": "release"})
    plant, released = Plant(problem.scenario), 0
    for settings in random_settings(problem, 4):
        point = Assessment(problem, settings)
        vm_pu = point.measure("branch-8")[problem.at.vm]
        theirs = plant.confirm(setpoints_of(point), outage="branch-8", enforce_q_limits=True)
        np.testing.assert_allclose(vm_pu, theirs.solution.vm_pu, atol=1e-6)
        released += np.sum(
            np.abs(vm_pu[problem.grid.units.bus] - settings[problem.columns.vm]) > 1e-4
        )
    assert released >= 4
