"""Judges the controller from outside: by what it was told, and by what the devices were sent.

It shares no code with the controller. Its power flow is PYPOWER's.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np
from pypower import idx_brch, idx_bus, idx_gen

from tests.peers import pypower_solution
from tests.service.samples import HOUR

UNITS = ("gen-1", "gen-2", "gen-3")
BRANCHES = tuple(f"branch-{number}" for number in range(1, 6))
CONTINGENCY = "branch-1"
ALLOWANCE = {"gen-1": 70, "gen-2": 25, "branch-5": 2, "shunt-4": 1}
Q_RANGE_MVAR = {"gen-1": 150, "gen-2": 100, "gen-3": 50}
STALE = 2 * HOUR
SLACK_MW, SLACK_PU = 0.02, 2e-4


class Broken(AssertionError):
    def __init__(self, rule, *details):
        super().__init__(rule, *details)
        self.rule = rule


class Devices:
    """Each follows the highest revision for the interval under way, as docs/mqtt.md says."""

    def __init__(self):
        self.places, self.before, self.in_force = {}, {}, {}
        self.moves = 0
        self._held = defaultdict(dict)
        self._travelled, self._interval = defaultdict(float), None
        self._contents = {}

    def receive(self, message, shares, limits, now):
        for key in message.id, (message.interval_start, message.revision):
            if self._contents.setdefault(key, message) != message:
                raise Broken("two contents", key)
        self.keep_time(now, is_excused=True)
        for share in shares:
            held = self._held[share.id].get(share.interval_start)
            if held is None or held.revision < share.revision:
                _check_range(share, limits)
                self._check_move(share, limits)
                self._held[share.id][share.interval_start] = share
        self.keep_time(now, is_excused=True)

    def keep_time(self, now, *, is_excused, limits=None):
        """An order that was sent ahead `is_excused` if the controller could not replace it."""
        start = now.replace(minute=0, second=0, microsecond=0)
        if start != self._interval:
            self._interval, self._travelled, self.in_force = start, defaultdict(float), {}
        for device, orders in self._held.items():
            for passed in sorted(each for each in orders if each < start):  # In its own time.
                self.places[device] = _place(orders.pop(passed))
            if (share := orders.get(start)) and self.in_force.get(device) is not share:
                if not is_excused:
                    self._check_move(share, limits)
                move = abs(_place(share) - self.places.get(device, _place(share)))
                self._travelled[device] += 0 if share.withdrawn else move
                self.before[device] = self.places.get(device, 0)
                self.places[device], self.in_force[device] = _place(share), share
                self.moves += move > 0

    def _check_move(self, share, limits):
        if share.withdrawn or share.id not in ALLOWANCE or share.id not in self.places:
            return
        place = min(self.places[share.id], limits["p_max"].get(share.id, np.inf))  # Range wins.
        move = abs(_place(share) - place)
        so_far = self._travelled[share.id] if share.interval_start == self._interval else 0
        if move > SLACK_MW and so_far + move > ALLOWANCE[share.id] + SLACK_MW:
            raise Broken("ramp or step", share, f"{so_far} so far, from {place}")


def _place(share):
    return getattr(
        share,
        {"generator": "p_mw", "tap": "position", "shunt": "step"}.get(share.kind, "curtail_mw"),
    )


def _check_range(share, limits):
    low, high = {"branch-5": (-10, 10), "shunt-4": (0, 1), "load-4": (0, 62)}.get(share.id, (0, 0))
    high = limits["p_max"].get(share.id, high)
    is_reactive_in_range = share.kind != "generator" or abs(share.q_mvar) <= Q_RANGE_MVAR[share.id]
    if not (low <= _place(share) <= high and is_reactive_in_range):
        raise Broken("range", share)


class Reported:
    """The newest of each fact that has reached the controller, by the order of sending."""

    def __init__(self):
        self._facts = {}

    def note(self, number, time, facts):
        """A reading is None if it was garbled."""
        for name, value in facts.items():
            if number >= self._facts.get(name, (-1,))[0]:
                self._facts[name] = number, time, value

    def forget_readings(self):
        """After the clock went back, when no one can tell how old they are."""
        self._facts = {name: fact for name, fact in self._facts.items() if name == "out"}

    def check_secure(self, devices, limits, now):
        """Raises unless `secure` is true. Returns whether it took a power flow to tell."""
        out = self._facts.get("out", (0, None, frozenset()))[2]
        orders = {name: share for name, share in devices.in_force.items() if not share.withdrawn}
        if not orders:
            raise Broken("verdict", "no order is in force")
        if counted_on := [
            unit for unit in UNITS if unit in out and unit in orders and orders[unit].p_mw > 0.1
        ]:
            raise Broken("verdict", counted_on, "is out")
        for name in ("load", "wind", "meter"):
            _, time, value = self._facts.get(name, (0, now, True))
            about = {"wind": "gen-3", "meter": "gen-2"}.get(name)
            is_recent = now - time < (12 * STALE if name == "meter" else STALE)
            if about not in out and value is None and is_recent:
                raise Broken("verdict", name, "was refused")
            if name == "load" and not is_recent:
                raise Broken("verdict", name, "is stale")
        readings = [self._facts.get(name) for name in ("load", "wind")]
        if not all(
            each and each[2] is not None and each[1].hour == now.hour and now - each[1] < HOUR
            for each in readings
        ):
            return False  # The controller may go by its forecast.
        settings = tuple((name, _place(s), getattr(s, "vm_pu", 0)) for name, s in orders.items())
        band = limits["vm_min"], limits["p_max"]["gen-1"]
        for lost in out, out | {CONTINGENCY}:
            if breach := _breach(settings, lost, *(each[2] for each in readings), *band):
                raise Broken("verdict", breach, sorted(lost))
        return True


@lru_cache(maxsize=64)
def _breach(settings, out, load_scale, wind_mw, vm_min_pu, p_max_mw):
    """What the tiny grid breaks, if anything. Units give up their voltage at a reactive limit."""
    place = {name: value for name, value, _ in settings}
    vm_pu = {name: value for name, _, value in settings}
    load_4 = ("load-4" not in out) * (100 * load_scale - place.get("load-4", 0))
    bank_mvar = 5 * place.get("shunt-4", 0) * ("shunt-4" not in out)
    loads = [(0, 0), (60 * load_scale, 0), (0, 0), (load_4, bank_mvar)]
    bus = np.array(
        [[n, 1, p, p / 4, 0, b, 1, 1, 0, 138, 1, 1.06, 0.94] for n, (p, b) in enumerate(loads)],
        float,
    )
    gen = np.zeros((3, 21))
    for n, unit in enumerate(UNITS):
        p_mw = min(place.get(unit, 0), wind_mw if unit == "gen-3" else np.inf)
        is_on = unit in place and unit not in out
        gen[n, :10] = n, p_mw, 0, 1, -1, vm_pu.get(unit, 1), 100, is_on, 300, 0
        bus[n, idx_bus.BUS_TYPE] = (idx_bus.PV if n else idx_bus.REF) if is_on else idx_bus.PQ
    lines = [(0, 1, 0.01, 0.05, 0.02), (0, 2, 0.01, 0.06, 0.02), (1, 2, 0.01, 0.05, 0.02)]
    lines += [(2, 3, 0.01, 0.05, 0.02), (1, 3, 0.005, 0.08, 0)]
    branch = np.array([[*line, 0, 0, 0, 1, 0, 1, -360, 360] for line in lines], float)
    branch[4, idx_brch.TAP] = 1 + 0.01 * place.get("branch-5", 0)
    branch[:, idx_brch.BR_STATUS] = [name not in out for name in BRANCHES]
    limits_mvar = np.array(list(Q_RANGE_MVAR.values()))
    for _ in UNITS:
        solved = pypower_solution({"baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch})
        if solved is None:
            return "no solution"
        q_mvar = solved["gen"][:, idx_gen.QG]
        beyond = np.flatnonzero(np.abs(q_mvar[1:]) > limits_mvar[1:] + SLACK_MW) + 1
        if not len(beyond):
            break
        bus[beyond, idx_bus.BUS_TYPE] = idx_bus.PQ
        gen[beyond, idx_gen.QG] = np.sign(q_mvar[beyond]) * limits_mvar[beyond]
    vm, reference_mw = solved["bus"][:, idx_bus.VM], solved["gen"][0, idx_gen.PG]
    ends = solved["branch"][:, idx_brch.PF : idx_brch.QT + 1].reshape(-1, 2)
    if vm.min() < vm_min_pu - SLACK_PU or vm.max() > 1.06 + SLACK_PU:
        return f"voltages {vm}"
    if not -SLACK_MW <= reference_mw <= p_max_mw + SLACK_MW:
        return f"the reference gives {reference_mw} MW"
    return f"a flow of {most} MVA" if (most := np.hypot(*ends.T).max()) > 130 + SLACK_MW else None
