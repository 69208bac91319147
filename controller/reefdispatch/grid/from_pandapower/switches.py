"""The ratings of closed switches, as limits on the branches whose current they carry."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from math import inf

from reefdispatch.grid.from_pandapower.nodes import Nodes, Switch
from reefdispatch.grid.from_pandapower.rows import Reader, Record

_End = tuple[Record, int]  # A branch, and 0 for its from end or 1 for its to end.


def rate_by_switches(
    reader: Reader, nodes: Nodes, branches: Sequence[Record], injections: Iterable[Record]
) -> None:
    """Lowers each branch's `switch_rating_mva`, and notes the ratings that stay unchecked."""
    ends_at: dict[int, list[_End]] = defaultdict(list)
    for branch in branches:
        ratings = [nodes.end_rating_mva.get((branch["ids"], bus), inf) for bus in branch["numbers"]]
        # pandapower gives a line's switch the larger current of the line's two ends.
        is_line = branch["ids"].startswith("line")
        branch["switch_rating_mva"] = [min(ratings)] * 2 if is_line else ratings
        for end, node in enumerate((branch["from_bus"], branch["to_bus"])):
            if branch["in_service"] and not nodes.records[node]["auxiliary"]:
                ends_at[branch["numbers"][end]].append((branch, end))
    injecting = {each["bus_number"] for each in injections if each.get("in_service", True)}
    for switch in _rate_bays(nodes.joints, ends_at, injecting):
        if switch.rating_mva < inf:
            what = (
                "not checked where a switch with no impedance carries more than one branch's "
                "current: give it a z_ohm"
            )
            reader.note("switch.in_ka", what, switch.id)


def _rate_bays(
    joints: Sequence[Switch], ends_at: dict[int, list[_End]], injecting: set[int]
) -> list[Switch]:
    """Works inwards from each bus that has one switch and one branch. Returns the other switches.

    By Kirchhoff's current law, such a switch carries just that branch's current.
    """
    joints_at: dict[int, set[Switch]] = defaultdict(set)
    for switch in joints:
        for bus in switch.buses:
            joints_at[bus].add(switch)
    waiting = list(joints_at)
    while waiting:
        bus = waiting.pop()
        if len(joints_at[bus]) != 1 or len(ends_at[bus]) > 1 or bus in injecting:
            continue
        switch = joints_at[bus].pop()
        inner = sum(switch.buses) - bus
        joints_at[inner].discard(switch)
        for branch, end in ends_at.pop(bus):
            ratings = branch["switch_rating_mva"]
            ratings[end] = min(ratings[end], switch.rating_mva)
            ends_at[inner].append((branch, end))
        waiting.append(inner)
    return [switch for switch in joints if switch in joints_at[switch.buses[0]]]
