"""A site that does everything at random, around the real controller, under the oracle's eye."""

import math
import random
from collections import Counter

from reefdispatch.control import events
from tests.control.oracle import ALLOWANCE, CONTINGENCY, Broken, Devices, Reported
from tests.control.rig import SECOND, Rig
from tests.service.samples import HOUR, at

TRIPPABLE = ("gen-2", "gen-3", "branch-5", "shunt-4", "load-4")
GARBAGE = ("unavailable", "", "12,5", math.nan, 1e6, [], {"value": 1})
SETTINGS = {
    "outages": CONTINGENCY,
    "branches.branch-*.rating_mva": 130,
    "branches.branch-*.emergency_rating_mva": 130,
    "units.gen-1.ramp_mw_per_h": ALLOWANCE["gen-1"],
    "units.gen-2.ramp_mw_per_h": ALLOWANCE["gen-2"],
    "operation.max_tap_steps": ALLOWANCE["branch-5"],
    "operation.max_shunt_steps": ALLOWANCE["shunt-4"],
}
FAULTS = (
    *("bad_value", "trip", "trip_with_bad_value", "trip_from_a_wrong_clock", "chatter"),
    *("dead_meter", "load_jump", "lost_messages", "late_message", "repeated_message"),
    *("restart", "trip_during_restart", "edit", "clock_jump", "broker_outage", "solver_crash"),
)


class WatchedRig(Rig):
    """Hands all that passes the broker to the site."""

    site = None

    def tell(self, event):
        if self.site:
            self.site.before(event)
        super().tell(event)

    def _publish(self, action):
        super()._publish(action)
        if self.broker_is_up:
            site = self.site
            site.devices.receive(
                action.entry.message, action.shares.values(), site.limits, self.time
            )


class RandomSite:
    def __init__(self, seed):
        self.chance = random.Random(seed)
        self.devices, self.reported, self.counts = Devices(), Reported(), Counter()
        self.limits = {"vm_min": 0.94, "p_max": {"gen-1": 130, "gen-2": 150, "gen-3": 50}}
        self.load_scale, self.wind_mw, self.out = 0.8, 25.0, set()
        self.rig = WatchedRig(hour=0.01, first_hour=None, settings=self._settings())
        self.rig.site = self
        self._sent, self._history = {}, []  # By the id of the event, and all events in order.
        self._excused = {0}  # The hours in or before which something was down.

    def run(self, hours, faults, kinds=FAULTS):
        """Each kind of fault takes its turn, at random moments."""
        kinds = [kinds[turn % len(kinds)] for turn in range(faults)]
        self.chance.shuffle(kinds)
        moments = sorted(self.chance.uniform(1, hours) for _ in kinds)
        self.report()
        for moment, kind in zip(moments, kinds, strict=True):
            self.live_until(moment)
            getattr(self, kind)()
            self.counts["faults"] += 1
            self.wait(5)
        self.live_until(hours + 0.5)
        self._check_intervals(hours)
        return self.counts

    def live_until(self, hour):
        while self.rig.hour < hour:
            self.wait(
                self.chance.uniform(300, 2400)
                if hour - self.rig.hour > 0.7
                else (hour - self.rig.hour) / SECOND + 1
            )
            self.load_scale = min(max(self.load_scale + self.chance.gauss(0, 0.03), 0.4), 1.15)
            self.wind_mw = min(max(self.wind_mw + self.chance.gauss(0, 4), 0), 50)
            restored = {name for name in sorted(self.out) if self.chance.random() < 0.2}
            self.out -= restored
            self.report(with_list=bool(restored) or self.chance.random() < 0.5)
            self.wait(self.chance.choice([0.1, 5]))
            del self.rig.actions[:], self.rig.published[:], self.rig.verdicts[:-1]

    def wait(self, seconds):
        """The verdict is judged once the controller has had its two seconds to change it."""
        rig, end = self.rig, self.rig.hour + seconds * SECOND
        while rig.hour < end - SECOND / 1000:
            rig.run_until(min(end, math.floor(rig.hour + SECOND / 1000) + 1))
            self._keep_time()
        if seconds > 2 and rig.is_running and rig.broker_is_up:
            self.counts[rig.verdict.state] += 1
            if rig.verdict.state == "secure":
                confirmed = self.reported.check_secure(self.devices, self.limits, rig.time)
                self.counts["confirmed by a power flow"] += confirmed

    def before(self, event):
        self._keep_time()
        if id(event) in self._sent:
            self.reported.note(*self._sent[id(event)])

    def report(self, with_list=True, garbled=None, skew_s=0, held_back=False, **more):
        self.wait(0.01)
        time, places = self.rig.time, self.devices.places
        facts = {"load": self.load_scale, "wind": self.wind_mw, "meter": True}
        units = {"gen-3": {"available_mw": self.wind_mw}}
        if "gen-2" in self.devices.in_force and "gen-2" not in self.out:
            units["gen-2"] = {"output_mw": 0 if garbled == "meter" else places["gen-2"]}
        else:
            del facts["meter"]
        content = {"load_scale": self.load_scale, "units": units} | more
        content["time"] = (time + skew_s * SECOND * HOUR).isoformat()
        if garbled == "load":
            content["load_scale"] = self.chance.choice(GARBAGE)
        elif garbled == "wind":
            units["gen-3"]["available_mw"] = self.chance.choice(GARBAGE)
        facts |= {garbled: None} if garbled else {}
        if skew_s:  # Another sender, which knows only of switches.
            content, facts = {"time": content["time"]}, {}
        if with_list:
            content["out_of_service"] = [
                self.chance.choice([n, n.upper()]) for n in sorted(self.out)
            ]
            facts["out"] = frozenset(self.out)
        event = events.Received("conditions", content)
        self._sent[id(event)] = len(self._history), time, facts
        self._history.append(event)
        if not held_back:
            self.rig.send("conditions", event, retain=self.chance.random() < 0.7)
        return event

    # The faults.

    def bad_value(self):
        self.report(garbled=self.chance.choice(["load", "wind"]))

    def trip(self, **how):
        self.out.add(self.chance.choice(["gen-2", *TRIPPABLE]))
        self.report(**how)

    def trip_with_bad_value(self):
        self.trip(
            garbled="wind", **self.chance.choice([{"loads": None}, {"positions": {"x": "?"}}])
        )

    def trip_from_a_wrong_clock(self):
        self.report()
        self.trip(skew_s=self.chance.choice([-2, -900, 400, 4000]))

    def chatter(self):
        name = self.chance.choice(TRIPPABLE)
        for _ in range(self.chance.randint(3, 25)):
            self.out ^= {name}
            self.report()
            self.wait(self.chance.choice([0.1, 2.5]))
        self.trip()

    def dead_meter(self):
        self.wait(5)
        order = self.devices.in_force.get("gen-2")
        was_running = self.devices.before.get("gen-2", 0) > 15  # One that starts may read 0.
        if order and order.p_mw > 15 and was_running and "gen-2" not in self.out:
            self.report(garbled="meter")

    def load_jump(self):
        for _ in range(self.chance.randint(1, 4)):
            self.load_scale = self.chance.choice([0.01, 0.4, 0.7, 1.1, 1.4, 2.9])
            self.report()
            self.wait(self.chance.uniform(0.5, 20))

    def lost_messages(self):
        self.wait(self.chance.uniform(1800, 10_000))

    def late_message(self):
        self.out.add(self.chance.choice(TRIPPABLE))
        late = self.report(held_back=True)
        self.wait(self.chance.uniform(1, 900))
        self.out.discard(self.chance.choice(TRIPPABLE))
        self.report(with_list=self.chance.random() < 0.5)
        self.rig.send("conditions", late, retain=False)

    def repeated_message(self):
        recent = [each for each in self._history[-6:] if self._sent[id(each)][1] <= self.rig.time]
        for event in self.chance.sample(recent, len(recent)):
            self.rig.send("conditions", event, retain=False)

    def restart(self, meanwhile=lambda: None):
        self._excuse()
        self.rig.kill()
        meanwhile()
        self.wait(self.chance.choice([1, 60, 5000]))
        self._excuse()
        self.rig.start(self._settings())

    def trip_during_restart(self):
        if self.chance.random() < 0.5:
            self.restart(lambda: (self.trip(), self.report(with_list=False)))
        else:
            self.trip()
            self.report(with_list=False)
            self.wait(self.chance.choice([0, 0.25]))
            self.restart()

    def edit(self):
        p_max = self.limits["p_max"] | {"gen-1": self.chance.choice([110, 130, 160])}
        limits = {"vm_min": self.chance.choice([0.94, 1.0, 1.03]), "p_max": p_max}
        self.restart(lambda: setattr(self, "limits", limits))

    def clock_jump(self):
        hours = self.chance.choice([-1, 1]) * self.chance.choice([0.01, 0.4, 2.5])
        self._excuse()
        self.rig.set_wall_clock(max(self.rig.hour + hours, 0.01))
        self._excuse()
        if hours < 0:
            self.reported.forget_readings()
            self.rig.retained.pop("conditions", None)
            self._sent = {key: (*sent[:2], {}) for key, sent in self._sent.items()}
        self.report()

    def broker_outage(self):
        self._excuse()
        self.rig.stop_broker()
        self.wait(self.chance.choice([1, 600, 9000]))
        self._excuse()
        self.rig.start_broker()

    def solver_crash(self):
        self.load_jump()
        self.report()
        self.wait(0.5)
        self.rig.crash_solver()

    def _settings(self):
        limits = self.limits
        return SETTINGS | {
            "limits.vm_min_pu": limits["vm_min"],
            "units.gen-1.p_max_mw": limits["p_max"]["gen-1"],
        }

    def _excuse(self):
        self._excused |= {math.floor(self.rig.hour), math.floor(self.rig.hour) + 1}

    def _keep_time(self):
        rig = self.rig
        if not (rig.is_running and rig.broker_is_up):
            self._excuse()
        is_excused = math.floor(rig.hour) in self._excused
        self.devices.keep_time(rig.time, is_excused=is_excused, limits=self.limits)

    def _check_intervals(self, hours):
        """Each is on record, and on time unless something was down or a jump skipped it."""
        deliveries = {past.start: past.delivery for past in self.rig.intervals}
        for hour in range(hours + 1):
            is_near = not self._excused.isdisjoint(range(hour - 2, hour + 2))
            if deliveries.get(at(hour)) not in ("on_time", *["missed", "late"] * is_near):
                raise Broken("lost interval", hour, deliveries.get(at(hour)))
        self.counts["missed"] = list(deliveries.values()).count("missed")
        self.counts["dispatches"] = sum(len(past.entries) for past in self.rig.intervals)
        self.counts["moves"] = self.devices.moves
