"""A scenario's outages, given what is already out of service. Found once for each topology."""

from functools import lru_cache
from itertools import compress

import numpy as np

from reefdispatch.arrays import Ints
from reefdispatch.grid.topology import Topology, after_outage, energise
from reefdispatch.powerflow.circuit import Circuit
from reefdispatch.scenario.model import Scenario

_KEPT_ELEMENTS = 500_000  # Buses and branches over all circuits, which bounds their memory.


class Outages:
    def __init__(self, scenario: Scenario, out_of_service: frozenset[str]) -> None:
        grid, intermittent = scenario.grid, [unit.unit for unit in scenario.renewables]
        intact = energise(grid, out_of_service, intermittent)
        self.topologies: dict[str | None, Topology] = {None: intact}
        self.islanding: dict[str, Ints] = {}
        """Those that cut off load, which no control can help, with indices into `cut_off`."""
        # A branch that has lost one of its circuits can lose another.
        gone = out_of_service.difference(compress(grid.branches.ids, intact.branch_on))
        for name in scenario.outages:
            if name not in gone:
                after = after_outage(grid, intact, name, intermittent)
                if len(cut_off := np.flatnonzero(after.cut_off & ~intact.cut_off)):
                    self.islanding[name] = cut_off
                else:
                    self.topologies[name] = after
        self.others = tuple(name for name in self.topologies if name)
        self.intact = Circuit(grid, intact)
        self.kept = max(16, _KEPT_ELEMENTS // (len(grid.branches.ids) + len(grid.buses.ids)))
        self.circuit = lru_cache(self.kept)(lambda name: Circuit(grid, self.topologies[name]))


outages_of = lru_cache(maxsize=4)(Outages)
