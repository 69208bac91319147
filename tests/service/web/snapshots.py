"""States of the daemon that a running loop would take long to reach, with known figures."""

import time
from datetime import UTC, datetime, timedelta

from prometheus_client.parser import text_string_to_metric_families

from reefdispatch.contract.clock import Clock
from reefdispatch.contract.dispatch import GridState, Setpoints
from reefdispatch.contract.messages import ClockMessage, Outcome, SecurityMessage, SetpointsMessage
from reefdispatch.contract.request import Forecast, Request
from reefdispatch.control.records import Entry, Interval, Totals
from reefdispatch.control.status import Durations
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.monitoring.status import Snapshot

NOON = datetime(2030, 6, 1, 12, tzinfo=UTC)
HOUR = timedelta(hours=1)
COST = {"total": 32671.0, "fuel": 27000.0, "uncertainty": 4960.0, "load_compensation": 711.0}
SAVING = {"baseline": "merit_order", "dollars_per_hour": -69.0, "baseline_secure": False}
LOW_VOLTAGE = {
    "outage": "branch-50",
    "kind": "vm_min",
    "element": "bus-34",
    "value": 0.91,
    "limit": 0.94,
}


def shipped():
    return load_scenario("ieee57-wind-solar-hydro")


def chain_scenario(folder, size):
    """Buses in a row, each with a unit as large as its number."""
    buses = [f"{n} {3 if n == 1 else 2} 1 0 0 0 1 1 0 110 1 1.1 0.9;" for n in range(1, size + 1)]
    tables = {
        "bus": buses,
        "gen": [f"{n} 1 0 9 -9 1 100 1 {n} 0;" for n in range(1, size + 1)],
        "gencost": ["2 0 0 2 10 0;"] * size,
        "branch": [f"{n} {n + 1} 0 0.01 0 90 0 0 0 0 1 -360 360;" for n in range(1, size)],
    }
    text = "".join(
        f"mpc.{name} = [\n" + "\n".join(rows) + "\n];\n" for name, rows in tables.items()
    )
    file = folder / "chain.m"
    file.write_text(f"function mpc = chain\nmpc.version = '2';\nmpc.baseMVA = 100;\n{text}")
    return load_scenario(file)


def grid_state(scenario, vm_pu=None, loading_percent=None):
    """Every bus at 1 pu and every branch at 40%, but for those given."""
    grid = scenario.grid
    return GridState(
        vm_pu=dict.fromkeys(grid.buses.ids, 1.0) | (vm_pu or {}),
        flow_mva=dict.fromkeys(grid.branches.ids, 20.0),
        loading_percent=dict.fromkeys(grid.branches.ids, 40.0) | (loading_percent or {}),
    )


def entry(scenario, start=NOON, grid=None, **fields):
    """Every unit at 10 MW."""
    setpoints = Setpoints(
        generators=[
            {"id": unit, "bus": 1, "p_mw": 10, "q_mvar": 1, "vm_pu": 1}
            for unit in scenario.grid.units.ids
        ],
        taps=[{"id": tap.id, "position": -3, "ratio": 0.97} for tap in scenario.taps],
    )
    defaults = {"status": "secure", "cost": COST, "savings": [SAVING], "violations": []}
    message = SetpointsMessage(
        id=start.isoformat(),
        interval_start=start,
        valid_until=start + HOUR,
        setpoints=setpoints,
        solver={"algorithm": "ce+cro-sl", "seed": 0, "evaluations": 30000, "seconds": 2},
        **defaults | fields,
    )
    return Entry(
        payload=message.model_dump_json(),
        request=Request(forecast=Forecast(load_p_mw=[], load_q_mvar=[]), seed=0, budget_s=5),
        baseline=setpoints,
        grid=grid or grid_state(scenario),
        scenario="",
    )


def outcome(scenario, start=NOON, **fields):
    defaults = {"cost": COST | {"total": 33000.0}, "grid": grid_state(scenario), "violations": []}
    return Outcome(
        time=start,
        interval_start=start,
        dispatch_id=start.isoformat(),
        converged=True,
        units={},
        **defaults | fields,
    )


def delivered(one):
    message = one.message
    return Interval(
        clock_run="test",
        start=message.interval_start,
        delivery="on_time",
        entries=(one,),
        delivered_id=message.id,
        savings=message.savings,
    )


def verdict(one, **fields):
    """As the dispatch was planned, unless the fields say otherwise."""
    message = one.message
    planned = {"state": "insecure", "reason": message.reason, "violations": message.violations}
    is_insecure = message.violations or message.status == "insecure"
    return SecurityMessage(
        dispatch_id=message.id,
        time=message.interval_start,
        valid_until=message.valid_until,
        **(planned if is_insecure else {"state": "secure"}) | fields,
    )


def snapshot(*entries, now=NOON + HOUR / 4, **fields):
    """A ready daemon, whose clock all but stands still at `now`."""
    tie = ClockMessage(run="test", wall_time=datetime.now(UTC), simulated_time=now, speed=0.001)
    active = next((one for one in entries if one.message.interval_start == NOON), None)
    defaults = {
        "security": active and verdict(active),
        "taken_at": time.monotonic() + 3600,  # It must not look stalled on a slow machine.
        "starting": False,
        "solver": "idle",
        "broker_problem": None,
        "clock": Clock(tie),
        "latest": entries[-1],
        "active": active,
        "intervals": tuple(map(delivered, entries)),
        "savings": tuple(entries[-1].message.savings),
        "totals": Totals(savings_dollars={"merit_order": 300}, savings_hours={"merit_order": 3}),
        "durations": Durations().including(2).including(3000),
    }
    return Snapshot(**defaults | fields)


def samples(scrape):
    """Values by name and label values, such as `dispatches_total secure`."""
    return {
        " ".join([sample.name.removeprefix("reefdispatch_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(scrape)
        for sample in family.samples
    }
