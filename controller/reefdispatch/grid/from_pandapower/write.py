"""Writes a dispatch into the net that it was made for."""

from collections.abc import Iterator, Sequence

from reefdispatch.contract.dispatch import BusVoltage, GeneratorSetpoint, Setpoints
from reefdispatch.errors import InputError
from reefdispatch.grid.from_pandapower.injections import CONSUMERS
from reefdispatch.grid.from_pandapower.nodes import Nodes
from reefdispatch.grid.from_pandapower.rows import Reader, Row
from reefdispatch.grid.model import Net

_ROUNDING_DEG = 1e-9


def write_setpoints(net: Net, setpoints: Setpoints) -> None:
    """Sets the net so that its power flow is the dispatch's.

    Curtailment is taken off the loads as they stand, so write a dispatch into a net only once.
    """
    if missing := [f"the net has no {name}" for name in _missing(net, setpoints)]:
        raise InputError(*missing)
    for unit in setpoints.generators:
        _write_unit(net, unit)
    for tap in setpoints.taps:
        write_tap_position(net, tap.id, tap.position)
    for shunt in setpoints.shunts:
        net.shunt.at[_element(shunt.id)[1], "step"] = shunt.step
    for load in setpoints.loads:
        if load.curtail_mw:
            index = _element(load.id)[1]
            drawn_mw = net.load.at[index, "p_mw"] * net.load.at[index, "scaling"]
            net.load.loc[index, ["p_mw", "q_mvar"]] *= 1 - load.curtail_mw / drawn_mw


def write_angles(net: Net, voltages: Sequence[BusVoltage]) -> None:
    """Where a reference's angle was freed, pandapower must not hold it at the old one."""
    reader, angles_deg = Reader(net, {}), {bus.id: bus.va_deg for bus in voltages}
    nodes = Nodes(reader)

    def write(row: Row) -> None:
        held_deg = row.number("va_degree", 0.0)
        angle_deg = angles_deg.get(nodes.records[nodes.terminal(row).node]["ids"], held_deg)
        if not row.in_service or abs(angle_deg - held_deg) < _ROUNDING_DEG:
            return
        if row.table == "ext_grid":
            net.ext_grid.at[row.index, "va_degree"] = angle_deg
        else:
            net.gen.at[row.index, "slack"] = False

    reader.each("ext_grid", write)
    reader.each("gen", write)


def write_tap_position(net: Net, tap_id: str, position: int) -> None:
    table, index = _element(tap_id)
    net[table].at[index, "tap_pos"] = position


def _element(name: str) -> tuple[str, int]:
    table, _, index = name.partition("-")
    return table, int(index)


def _missing(net: Net, setpoints: Setpoints) -> Iterator[str]:
    for devices in (setpoints.generators, setpoints.taps, setpoints.shunts, setpoints.loads):
        for device in devices:
            table, index = _element(device.id)
            if table not in net or index not in net[table].index:
                yield device.id


def _write_unit(net: Net, unit: GeneratorSetpoint) -> None:
    name, index = _element(unit.id)
    table = net[name]
    if name in ("ext_grid", "gen"):
        table.at[index, "vm_pu"] = unit.vm_pu
    if name == "ext_grid":
        return
    powers = {"p_mw": unit.p_mw} if name == "gen" else {"p_mw": unit.p_mw, "q_mvar": unit.q_mvar}
    if not table.at[index, "scaling"]:
        if not any(powers.values()):
            return
        table.at[index, "scaling"] = 1.0
    sign = -1 if name in CONSUMERS else 1
    for column, power in powers.items():
        table.at[index, column] = sign * power / table.at[index, "scaling"]
