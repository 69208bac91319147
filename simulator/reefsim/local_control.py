"""What the plant does while it has no valid setpoints."""

import numpy as np

from reefdispatch.contract.dispatch import GeneratorSetpoint, Setpoints
from reefdispatch.grid.topology import Topology
from reefdispatch.scenario.model import Scenario
from reefsim.weather import Actual


def local_control(scenario: Scenario, actual: Actual, topology: Topology) -> Setpoints:
    """Nothing is optimised, and nothing is taken from an expired dispatch.

    Renewables give all that they can, and the other units of each island serve the rest of its
    load at one common fraction of their ranges. Voltages return to the grid file's, no load is
    curtailed, and taps and shunts stay where they are.
    """
    grid, units = scenario.grid, scenario.grid.units
    range_mw = units.p_max_mw - units.p_min_mw
    p_mw = np.where(np.isfinite(range_mw), units.p_min_mw, units.p_mw)
    range_mw[~np.isfinite(range_mw)] = 0.0
    for renewable in scenario.renewables:
        p_mw[renewable.unit], range_mw[renewable.unit] = actual.available_mw[renewable.id], 0.0
    for island in np.unique(topology.island[topology.bus_on]):
        here = topology.unit_on & (topology.island[units.bus] == island)
        load_mw = actual.load_p_mw[
            topology.load_on & (topology.island[grid.loads.bus] == island)
        ].sum()
        if range_mw[here].any():
            fraction = (load_mw - p_mw[here].sum()) / range_mw[here].sum()
            p_mw[here] += np.clip(fraction, 0.0, 1.0) * range_mw[here]
    return Setpoints(
        generators=[
            GeneratorSetpoint(
                id=units.ids[unit],
                bus=units.bus_number[unit],
                p_mw=p_mw[unit],
                q_mvar=units.q_mvar[unit],
                vm_pu=units.vm_pu[unit],
            )
            for unit in np.flatnonzero(topology.unit_on)
        ]
    )
