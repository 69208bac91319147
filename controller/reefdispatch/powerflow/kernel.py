"""The compiled entry point: one power flow for each row of settings, eight at a time."""

import math
import zlib
from collections.abc import Callable
from pathlib import Path

from reefdispatch.arrays import Floats
from reefdispatch.compiled import jit, kernel_part
from reefdispatch.powerflow.admittance import assemble, assemble_fixed
from reefdispatch.powerflow.lanes import WIDTH, any_lane, get, put, put_pair, spread
from reefdispatch.powerflow.layout import (
    CONVERGED,
    FLOW,
    VM,
    WANTED,
    Inputs,
    Limits,
    Network,
    Workspace,
)
from reefdispatch.powerflow.measure import (
    measure_branches,
    measure_buses,
    release_voltages,
    sum_violations,
)
from reefdispatch.powerflow.newton import converge
from reefdispatch.powerflow.pattern import Indices, Pattern


@kernel_part
def _set_parameters(inputs: Inputs, settings: Floats, first_row: int, work: Workspace) -> None:
    for lane in range(WIDTH):
        row = min(first_row + lane, len(settings) - 1)  # Spare lanes repeat the last row.
        for column in range(settings.shape[1]):
            work.settings[column, lane] = settings[row, column]
    for slot in inputs.slot:
        put(work.parameters, slot, inputs.parameters[slot])
    for term in range(len(inputs.slot)):
        change = inputs.weight[term] * get(work.settings, inputs.column[term])
        put(work.parameters, inputs.slot[term], get(work.parameters, inputs.slot[term]) + change)


@kernel_part
def _set_start(bus: int, angle: float, magnitude: float, work: Workspace) -> None:
    work.start[bus, 0], work.start[bus, 1] = angle, magnitude
    work.start[bus, 2], work.start[bus, 3] = math.cos(angle), math.sin(angle)


@kernel_part
def _start_from_mean_of_lanes(network: Network, work: Workspace) -> None:
    for i in range(len(work.start)):
        angle = magnitude = 0.0
        for lane in range(WIDTH):
            angle += work.polar[2 * i, lane] / WIDTH
            magnitude += work.polar[2 * i + 1, lane] / WIDTH
        if network.angle_is_free[i]:
            _set_start(i, angle, magnitude, work)


@kernel_part
def _set_voltages(network: Network, work: Workspace) -> None:
    start, buses = work.start, len(work.start)
    for i in range(buses):
        vm = spread(start[i, 1]) if network.vm_is_free[i] else get(work.parameters, VM * buses + i)
        put_pair(work.polar, i, start[i, 0], vm)
        put_pair(work.voltage, i, vm * start[i, 2], vm * start[i, 3])
        put(work.vm_is_free, i, network.vm_is_free[i])
        put(work.released_q, i, 0.0)


@kernel_part
def _solve_lanes(
    pattern: Pattern,
    network: Network,
    limits: Limits,
    tolerance: float,
    has_factors: bool,
    work: Workspace,
) -> bool:
    """True if the factors that it leaves can serve the next rows."""
    converged, has_factors = converge(pattern, network, work, spread(1.0), tolerance, has_factors)
    measure_buses(pattern, work)
    while limits.release_voltage and release_voltages(pattern, network, limits, work):
        converged, _ = converge(pattern, network, work, converged, tolerance, False)
        measure_buses(pattern, work)
        has_factors = False
    put(work.summary, CONVERGED, converged)
    return has_factors and not any_lane(converged < 1.0)


def _compile(sources: int) -> Callable[..., int]:
    def solve_rows(
        pattern: Pattern,
        network: Network,
        inputs: Inputs,
        limits: Limits,
        settings: Floats,
        start: Floats,
        warm: bool,
        tolerance: float,
        wanted: Indices,
        work: Workspace,
        results: Floats,
    ) -> int:
        for slot in range(len(inputs.parameters)):
            put(work.parameters, slot, inputs.parameters[slot])
        for i in range(len(start)):
            _set_start(i, start[i, 0], start[i, 1], work)
        assemble_fixed(pattern, network, inputs, work)
        flows_wanted = False
        for index in wanted:
            flows_wanted |= index >= FLOW * len(start)

        has_factors, has_mean = False, False
        for first_row in range(0, len(settings), WIDTH):
            _set_parameters(inputs, settings, first_row, work)
            assemble(pattern, network, inputs, work)
            _set_voltages(network, work)
            has_factors = _solve_lanes(
                pattern, network, limits, tolerance, warm and has_factors, work
            )
            if warm and not has_mean and not any_lane(get(work.summary, CONVERGED) < 1.0):
                _start_from_mean_of_lanes(network, work)
                has_mean = True
            measure_branches(pattern, network, limits, work, flows_wanted)
            sum_violations(limits, work)
            for lane in range(min(WIDTH, len(settings) - first_row)):
                for column in range(WANTED):
                    results[first_row + lane, column] = work.summary[column, lane]
                for column in range(len(wanted)):
                    results[first_row + lane, WANTED + column] = work.measured[wanted[column], lane]
        return sources

    return jit(solve_rows, _nrt=False)


# Numba's cache watches only this file, but its key includes a closure's values. The checksum makes
# it notice a change in the files that the kernel is built from.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
solve_rows = _compile(zlib.crc32(_SOURCES))
