"""Electrical nodes: the net's buses as its switches join and part them."""

from dataclasses import dataclass
from math import sqrt

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from reefdispatch.grid.from_pandapower.rows import ElementError, Reader, Record, Row

_SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_UNLIMITED_VM_PU = (0.0, 2.0)  # What pandapower fills in for a bus that was given no band.


@dataclass(frozen=True)
class Terminal:
    """Where an element is connected."""

    number: int  # The net's bus.
    node: int
    base_kv: float
    in_service: bool


@dataclass(frozen=True)
class Switch:
    """A closed one with no impedance, which makes two buses one node."""

    id: str
    buses: tuple[int, int]
    rating_mva: float


class Nodes:
    def __init__(self, reader: Reader) -> None:
        self.records: list[Record] = []
        self._terminals: dict[int, Terminal] = {}
        self._open_ends: set[tuple[str, int]] = set()
        self._held: dict[int, float] = {}
        self.joints: list[Switch] = []
        self.end_rating_mva: dict[tuple[str, int], float] = {}  # By branch and bus.
        self._buses = dict(reader.each("bus", _bus))
        self._joined = DisjointSet(self._buses)
        # Closed switches between buses that have an impedance, and so are branches.
        self.couplers = set(reader.each("switch", self._switch)) - {None}
        nodes: dict[int, int] = {}
        for number in sorted(self._buses):
            row, root = self._buses[number], self._joined[number]
            if root not in nodes:
                nodes[root] = self.add(row.id, row.number("vn_kv"), auxiliary=False)
            self._terminals[number] = Terminal(
                number, nodes[root], self.records[nodes[root]]["base_kv"], row.in_service
            )
            self.narrow(nodes[root], row)

    def add(self, name: str, base_kv: float, auxiliary: bool = True) -> int:
        self.records.append(
            {
                "ids": name,
                "base_kv": base_kv,
                "vm_min_pu": -np.inf,
                "vm_max_pu": np.inf,
                "va_deg": 0.0,
                "auxiliary": auxiliary,
                "outage_vm_min_pu": np.nan,
                "outage_vm_max_pu": np.nan,
                "held_vm_min_pu": np.nan,
                "held_vm_max_pu": np.nan,
            }
        )
        return len(self.records) - 1

    def terminal(self, row: Row, column: str = "bus") -> Terminal:
        return self._terminals[self._bus_number(row, column)]

    def branch_end(self, row: Row, side: str) -> Terminal:
        """Behind an open switch, a branch ends on a node of its own, and still draws current."""
        end = self.terminal(row, f"{side}_bus")
        if (row.id, end.number) in self._open_ends or (row.table == "line" and not end.in_service):
            node = self.add(f"{row.id} (open end at bus-{end.number})", end.base_kv)
            return Terminal(end.number, node, end.base_kv, in_service=True)
        return end

    def narrow(self, node: int, row: Row) -> None:
        """Keeps the node within the row's voltage band too."""
        record = self.records[node]
        low, high = _band(row)
        if low > _UNLIMITED_VM_PU[0]:
            record["vm_min_pu"] = max(record["vm_min_pu"], low)
        if high < _UNLIMITED_VM_PU[1]:
            record["vm_max_pu"] = min(record["vm_max_pu"], high)
        for end, tighter in (("min", np.fmax), ("max", np.fmin)):
            given = row.limit(f"{end}_vm_nminus1_pu", np.nan)
            record[f"outage_vm_{end}_pu"] = tighter(record[f"outage_vm_{end}_pu"], given)

    def hold(self, node: int, vm_pu: float) -> None:
        if self._held.setdefault(node, vm_pu) != vm_pu:
            name = self.records[node]["ids"]
            raise ElementError(f"holds {name} at another voltage than a unit beside it")

    @property
    def switched_off(self) -> list[int]:
        return [number for number, bus in self._buses.items() if not bus.in_service]

    def with_held_voltages(self) -> list[Record]:
        """The records, once every unit has been read."""
        records = list(self.records)
        for node, vm_pu in self._held.items():
            own = records[node]
            band = {"held_vm_min_pu": own["vm_min_pu"], "held_vm_max_pu": own["vm_max_pu"]}
            records[node] = own | band | {"vm_min_pu": vm_pu, "vm_max_pu": vm_pu}
        return records

    def switch_rating_mva(self, row: Row) -> float:
        """At 1 pu. A rating of 0 is none, as for a line."""
        if (in_ka := row.limit("in_ka", 0.0)) < 0:
            raise ElementError(f"has in_ka = {in_ka:g}, which must not be negative")
        return (
            sqrt(3) * (in_ka or np.inf) * self._buses[self._bus_number(row, "bus")].number("vn_kv")
        )

    def _bus_number(self, row: Row, column: str) -> int:
        if (number := row.whole(column)) not in self._buses:
            raise ElementError(f"is connected to bus {number}, which is missing or faulty")
        return number

    def _switch(self, row: Row) -> int | None:
        kind, closed = row.word("et"), row.flag("closed", default=True)
        if kind in _SWITCHED_TABLES:
            if not closed:
                self._open_ends.add(self._switched_end(row))
            elif "in_ka" in row.cells:
                at, rating_mva = self._switched_end(row), self.switch_rating_mva(row)
                self.end_rating_mva[at] = min(self.end_rating_mva.get(at, np.inf), rating_mva)
        elif kind != "b":
            raise ElementError(f"has et = {kind!r:.40}: expected b, l, t or t3")
        elif closed:
            ends = [self._bus_number(row, column) for column in ("bus", "element")]
            if all(self._buses[end].in_service for end in ends):
                if row.number("z_ohm", 0.0) > 0:
                    return row.index
                self.joints.append(Switch(row.id, (ends[0], ends[1]), self.switch_rating_mva(row)))
                self._joined.merge(*ends)
        return None

    def _switched_end(self, row: Row) -> tuple[str, int]:
        element = f"{_SWITCHED_TABLES[row.word('et')]}-{row.whole('element')}"
        return element, self._bus_number(row, "bus")


def _band(row: Row) -> tuple[float, float]:
    return row.limit("min_vm_pu", -np.inf), row.limit("max_vm_pu", np.inf)


def _bus(row: Row) -> tuple[int, Row]:
    """The row with its cells checked, so that they can be read anywhere."""
    low, high = _band(row)
    cells = {"min_vm_pu": low, "max_vm_pu": high, "in_service": row.in_service}
    cells |= {name: row.limit(name, np.nan) for name in ("min_vm_nminus1_pu", "max_vm_nminus1_pu")}
    return row.index, Row(row.table, row.index, {"vn_kv": row.positive("vn_kv"), **cells})
