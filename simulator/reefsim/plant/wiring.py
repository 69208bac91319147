"""The buses and branches of a pandapower net, addressed as the grid's arrays are."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandapower as pp

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.model import Grid, TapChanger
from reefdispatch.grid.topology import Topology
from reefdispatch.scenario.model import Scenario

TapPositions = Sequence[tuple[TapChanger, float]]

_INJECTIONS = ("ext_grid", "gen", "sgen", "storage", "load", "motor", "ward", "shunt")
_MODELLING_OPTIONS = ("trafo_model", "trafo3w_losses", "switch_rx_ratio")


class Wiring(ABC):
    net: pp.pandapowerNet
    bus: Ints  # The net's bus for each of the grid's, or -1 for an auxiliary one.

    @abstractmethod
    def switch(self, topology: Topology) -> None: ...

    @abstractmethod
    def set_taps(self, positions: TapPositions) -> None: ...

    @abstractmethod
    def flows_mva(self) -> Floats:
        """At both ends of each branch."""

    def voltages(self) -> tuple[Floats, Floats]:
        results = self.net.res_bus
        rows = results.index.get_indexer(self.bus)
        vm_pu, va_deg = (
            np.where(rows < 0, np.nan, results[column].to_numpy()[rows])
            for column in ("vm_pu", "va_degree")
        )
        return vm_pu, va_deg


def wire(scenario: Scenario) -> Wiring:
    return BuiltWiring(scenario.grid) if scenario.net is None else OwnWiring(scenario)


class BuiltWiring(Wiring):
    """For a grid that came in per unit. Every bus is at 1 kV, so a ratio is a rated voltage.

    Each branch is a transformer with the from end as its first winding, and a line has ratio 1.
    pandapower's transformers cannot be capacitive, so the charging is a shunt at each end.
    """

    def __init__(self, grid: Grid) -> None:
        self._branches = branches = grid.branches
        self._ends = np.r_[branches.from_bus, branches.to_bus]
        self.net = copy.deepcopy(_empty_net())
        self.net.sn_mva = grid.base_mva
        self.bus = pp.create_buses(self.net, len(grid.buses.ids), vn_kv=1.0)
        z_pu = np.copysign(np.hypot(branches.r_pu, branches.x_pu), branches.x_pu)
        pp.create_transformers_from_parameters(
            self.net,
            branches.from_bus,
            branches.to_bus,
            sn_mva=grid.base_mva,
            vn_hv_kv=branches.ratio,
            vn_lv_kv=1.0,
            vk_percent=100 * z_pu,
            vkr_percent=100 * branches.r_pu,
            shift_degree=branches.shift_deg,
            pfe_kw=0.0,
            i0_percent=0.0,
        )
        del self.net.trafo["tap_pos"]  # Looking for tap changers would take a tenth of each run.
        pp.create_shunts(
            self.net,
            self._ends,
            vn_kv=1.0,
            p_mw=grid.base_mva * np.r_[branches.g_from_pu, branches.g_to_pu],
            q_mvar=-grid.base_mva * np.r_[branches.b_from_pu, branches.b_to_pu],
        )

    def switch(self, topology: Topology) -> None:
        self.net.trafo["in_service"] = branch_on = topology.branch_on
        self.net.shunt["in_service"] = self._for_shunts(branch_on, branch_on).astype(bool)

    def set_taps(self, positions: TapPositions) -> None:
        ratio = self._branches.ratio.copy()
        for tap, position in positions:
            ratio[tap.branch] = tap.ratio_at_zero + position * tap.ratio_step
        self.net.trafo["vn_hv_kv"] = ratio
        # The from end's charging lies behind the ideal transformer, so it is rated as that is.
        self.net.shunt["vn_kv"] = self._for_shunts(ratio, np.ones_like(ratio))

    def flows_mva(self) -> Floats:
        series, shunts = self.net.res_trafo, self.net.res_shunt
        p_mw, q_mvar = (
            np.r_[series[f"{name}_hv_{unit}"].to_numpy(), series[f"{name}_lv_{unit}"].to_numpy()]
            + shunts[f"{name}_{unit}"].to_numpy()[: len(self._ends)]
            for name, unit in (("p", "mw"), ("q", "mvar"))
        )
        flow_mva: Floats = np.hypot(p_mw, q_mvar).reshape(2, -1).T
        return flow_mva

    def _for_shunts(self, from_end: Floats | Bools, to_end: Floats | Bools) -> Floats:
        """A column of the shunt table. The grid's own shunts come last, and get 1."""
        return np.concatenate([from_end, to_end, np.ones(len(self.net.shunt) - len(self._ends))])


class OwnWiring(Wiring):
    """A copy of the user's net. Its injections go, since the scenario may have changed them."""

    def __init__(self, scenario: Scenario) -> None:
        buses, branches = scenario.grid.buses, scenario.grid.branches
        net: pp.pandapowerNet = copy.deepcopy(scenario.net)
        self.net = net
        for table in _INJECTIONS:
            net[table] = _empty_net()[table].copy()
        options = net.get("user_pf_options") or {}
        net.user_pf_options = {key: options[key] for key in _MODELLING_OPTIONS if key in options}
        self.bus = np.array(
            [
                -1 if extra else _element(name)[1]
                for name, extra in zip(buses.ids, buses.auxiliary, strict=True)
            ]
        )
        self._file_positions = {}
        for tap in scenario.taps:
            table, index = _element(tap.id)
            net[table]["tap_pos"] = net[table]["tap_pos"].astype(float)
            self._file_positions[tap] = net[table].at[index, "tap_pos"]
        elements = [_element(name) for name in branches.ids]
        self._table = np.array([table for table, _ in elements], dtype=str)
        self._row = np.array([net[table].index.get_loc(i) for table, i in elements], dtype=np.int64)
        self._side = np.array(branches.sides, dtype=str).reshape(-1, 2)
        self._circuits = branches.circuits

    def switch(self, topology: Topology) -> None:
        for branch in np.flatnonzero(self._circuits > 1):
            frame = self.net[self._table[branch]]
            circuits = round(self._circuits[branch] * topology.circuit_share[branch])
            frame.at[frame.index[self._row[branch]], "parallel"] = circuits
        for table in np.unique(self._table):
            column = "closed" if table == "switch" else "in_service"
            on = self.net[table][column].to_numpy(dtype=bool, copy=True)
            on[self._row[self._table == table]] = False
            on[self._row[(self._table == table) & topology.branch_on]] = True
            self.net[table][column] = on

    def set_taps(self, positions: TapPositions) -> None:
        for tap, position in (self._file_positions | dict(positions)).items():
            table, index = _element(tap.id)
            self.net[table].at[index, "tap_pos"] = position

    def flows_mva(self) -> Floats:
        """pandapower reports none at a star point, which has no rating either."""
        flow_mva = np.zeros(self._side.shape)
        for table in np.unique(self._table):
            results, in_table = self.net[f"res_{table}"], self._table == table
            for side in set(self._side[in_table].flat) - {"star"}:
                branch, end = np.nonzero(in_table[:, None] & (self._side == side))
                p_mw, q_mvar = results[f"p_{side}_mw"], results[f"q_{side}_mvar"]
                apparent_mva = np.hypot(p_mw.to_numpy(float), q_mvar.to_numpy(float))
                flow_mva[branch, end] = apparent_mva[self._row[branch]]
        return flow_mva


@cache
def _empty_net() -> pp.pandapowerNet:
    """To be copied, which takes a tenth of the time of creating one."""
    return pp.create_empty_network(add_stdtypes=False)


def _element(name: str) -> tuple[str, int]:
    table, _, index = name.partition("-")
    return table, int(index)
