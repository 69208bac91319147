"""What a scenario holds, and what its user may not expect of it, in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from reefdispatch.arrays import Bools
from reefdispatch.grid.model import CostCurve
from reefdispatch.grid.notes import listed
from reefdispatch.grid.topology import Topology, energise, ratings_mva
from reefdispatch.scenario.model import Scenario


def summary(scenario: Scenario) -> list[tuple[str, str]]:
    """Lines of a label and its text."""
    grid, scale = scenario.grid, scenario.settings.load_scale
    topology = energise(grid, intermittent=[renewable.unit for renewable in scenario.renewables])
    units, on = grid.units, topology.unit_on
    kinds = Counter(renewable.resource.kind for renewable in scenario.renewables)
    branches = set(compress(grid.branches.ids, grid.branches.in_service))
    p_min_mw, p_max_mw = units.p_min_mw[on].sum(), units.p_max_mw[on].sum()
    output = f"{p_min_mw:,.1f} to {p_max_mw:,.1f} MW" if p_max_mw < np.inf else "no upper limit"
    load = f"{scale * grid.loads.p_mw.sum():,.1f} MW, {scale * grid.loads.q_mvar.sum():,.1f} MVAr"
    return [
        ("Grid", grid.source),
        ("Buses", f"{np.count_nonzero(~grid.buses.auxiliary):,}"),
        ("Branches", f"{len(branches):,} of {len(set(grid.branches.ids)):,} in service"),
        ("Units", f"{np.count_nonzero(on):,} of {len(on):,} running, {output}"),
        ("Reference", _some(units.ids, topology.is_reference)),
        ("Load", f"{load}, at a load scale of {scale:g}"),
        ("Renewables", ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none"),
        ("Taps", listed([tap.id for tap in scenario.taps])),
        ("Shunts", listed([grid.shunts.ids[shunt] for shunt in scenario.switched_shunts])),
        ("Curtailable", listed([load.id for load in scenario.controllable_loads])),
        ("Outages", listed(scenario.outages)),
        *(("Note", note) for note in _notes(scenario, topology)),
    ]


def _notes(scenario: Scenario, topology: Topology) -> Iterator[str]:
    grid, on = scenario.grid, topology.unit_on
    buses, branches, units = grid.buses, grid.branches, grid.units
    if units.p_max_mw[on].sum() < scenario.settings.load_scale * grid.loads.p_mw.sum():
        yield "the load is more than the units can give"
    if (islands := len(np.unique(topology.island[topology.bus_on]))) > 1:
        yield f"the grid runs as {islands} islands"
    unpriced = np.array([curve == CostCurve() for curve in units.costs])
    unbanded = np.isinf(buses.vm_min_pu) & np.isinf(buses.vm_max_pu) & ~buses.auxiliary
    unrated = np.isinf(ratings_mva(grid, topology, after_outage=False)).all(axis=1)
    parallel = topology.branch_on & (branches.circuits > 1)
    findings = (
        ("cut off, so no dispatch can be secure", grid.loads.ids + units.ids, topology.cut_off),
        ("in service, but cut off", units.ids, units.in_service & ~on & (units.p_max_mw >= 0)),
        ("made the reference", units.ids, topology.is_reference & ~units.is_reference),
        ("no cost, so free to run", units.ids, unpriced & on & (units.p_min_mw < units.p_max_mw)),
        ("held at one voltage", buses.ids, buses.vm_min_pu == buses.vm_max_pu),
        ("no voltage limits", buses.ids, unbanded & topology.bus_on),
        ("parallel circuits, of which an outage takes one", branches.ids, parallel),
        ("no rating", branches.ids, unrated & topology.branch_on),
    )
    for finding, ids, applies in findings:
        if applies.any():
            yield f"{finding}: {_some(ids, applies)}"


def _some(ids: Sequence[str], chosen: Bools) -> str:
    return listed(compress(ids, chosen))
