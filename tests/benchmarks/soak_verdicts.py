"""Judges a soak by what an outside subscriber saw, and by `reefdispatch history`."""

import itertools
import json
import math
import subprocess
import time
from collections import Counter, defaultdict
from datetime import timedelta
from typing import NamedTuple

from reefdispatch.contract.clock import rfc3339
from tests.benchmarks.soak_loop import LEAD_MINUTES
from tests.support.processes import REEFDISPATCH
from tests.support.site import scrape

HOUR = timedelta(hours=1)
SETTLING_S = 5
OBSERVER_LAG_S = 0.1  # The subscriber may itself be waiting for a core, or reconnecting.


class Hour(NamedTuple):
    name: str
    wall_start: float
    was_up: bool  # The controller and the broker, for the whole lead time.
    was_seen_in_time: bool
    delivery: str | None  # By the journal.

    @property
    def was_served(self):
        return self.was_seen_in_time and self.delivery == "on_time"


def verdicts(loop, flood, wanted_hours):
    """Pairs of a verdict and its figures in words."""
    time.sleep(SETTLING_S)
    command = [*REEFDISPATCH, "history", "--state", loop.state, "--json"]
    history = json.loads(subprocess.check_output(command))
    hours = list(_hours(loop, history))
    up = [hour for hour in hours if hour.was_up]
    lost = [f"\n       {hour.name}" for hour in up if not hour.was_served]
    unserved = [hour for hour in hours if not hour.was_served]
    unrecorded = sum(hour.delivery != "missed" for hour in unserved)
    return [
        (len(hours) >= wanted_hours, f"{len(hours)} hours, in {len(loop.clocks())} clock runs"),
        (not lost, f"{len(lost)} missed of {len(up)} with controller and broker up{''.join(lost)}"),
        (unrecorded == 0, f"{len(unserved)} missed in all, {unrecorded} not recorded as missed"),
        _ids(loop, history),
        _totals(scrape(loop.http_port), history),
        _memory(loop),
        _flood(flood, hours),
    ]


def _hours(loop, history):
    recorded = {(row["clock_run"], row["interval_start"]): row["delivery"] for row in history}
    seen_at = {}
    for message in loop.observer.on("setpoints"):
        fields = message.json
        seen_at.setdefault((fields["clock_run"], fields["interval_start"]), message.wall_timestamp)
    clocks = loop.clocks()
    ends = [*(tie.wall_time.timestamp() for tie in clocks[1:]), loop.ended_at]
    for tie, end in zip(clocks, ends, strict=True):
        lead_s = 60 * LEAD_MINUTES / tie.speed
        for start in (tie.first_interval + number * HOUR for number in itertools.count()):
            wall = (tie.wall_time + (start - tie.simulated_time) / tie.speed).timestamp()
            if wall > end:
                break
            key = tie.run, rfc3339(start)
            was_down = any(
                since < wall and wall - lead_s < until for since, until in loop.down_times
            )
            was_seen = seen_at.get(key, math.inf) < wall + OBSERVER_LAG_S
            yield Hour(" ".join(key), wall, not was_down, was_seen, recorded.get(key))


def _ids(loop, history):
    contents = defaultdict(set)
    for message in loop.observer.on("setpoints") + loop.observer.on("setpoints/active"):
        contents[message.json["id"]].add(message.payload)
    kept = {each["message"]["id"]: each["message"] for row in history for each in row["dispatches"]}
    twofold = sum(len(payloads) > 1 for payloads in contents.values())
    unkept = sum(kept.get(name) != json.loads(min(seen)) for name, seen in contents.items())
    words = f"{len(contents)} ids seen, {twofold} with two contents, {unkept} not in the journal"
    return twofold == unkept == 0 < len(contents), words


def _totals(metrics, history):
    summed = Counter()
    for row in history:
        summed["missed_intervals_total"] += row["delivery"] == "missed"
        for each in row["dispatches"]:
            message = each["message"]
            summed[f"dispatches_total {message['status']}"] += 1
            summed["redispatches_total"] += message["trigger"] == "redispatch"
            if each["cause"]:
                summed[f"fallbacks_total {each['cause']}"] += 1
            if message["id"] == row["delivered_id"]:
                for saving in message["savings"]:
                    name = f"cumulative_savings_dollars {saving['baseline']}"
                    summed[name] += saving["dollars_per_hour"]
    families = ("dispatches_total", "fallbacks_total", *summed)
    names = sorted({*summed, *(name for name in metrics if name.startswith(families))})
    lines = [f"\n       {n}: {summed[n]:,.2f} and {metrics.get(n, math.nan):,.2f}" for n in names]
    agree = all(math.isclose(summed[n], metrics.get(n, math.nan), abs_tol=1e-6) for n in names)
    return agree, "the journal's sums and the metrics:" + "".join(lines)


def _memory(loop):
    warm_mb = [size / 1e6 for taken_at, size in loop.memory if taken_at >= loop.warm_at]
    growth = max(warm_mb) / warm_mb[0] - 1
    words = f"controller and solver: {warm_mb[0]:.0f} MB once warm, at most {max(warm_mb):.0f} MB"
    return growth <= 0.1, f"{words} ({growth:+.1%})"


def _flood(flood, hours):
    during = [hour for hour in hours if flood.began <= hour.wall_start <= flood.ended]
    served = sum(hour.was_served for hour in during)
    per_s = flood.rejected / (flood.ended - flood.began)
    words = f"{per_s:,.0f} bad messages rejected a second: {served} of {len(during)} deadlines held"
    return per_s >= 1000 and served == len(during) > 0, words
