"""Records made by hand, for the tests that need no solver."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from reefdispatch.contract.dispatch import Dispatch, GridState
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.request import Forecast, Request
from reefdispatch.control.records import Entry, Origin
from reefdispatch.service.agenda import Task
from reefdispatch.service.compose import compose
from reefdispatch.service.journal.database import Journal
from reefdispatch.service.journal.writer import Archive
from reefdispatch.service.ledger import Ledger

DATA = Path(__file__).parent / "data"
TINY = DATA / "tiny.toml"
HOUR = timedelta(hours=1)
ORIGIN = Origin(fingerprint="tiny", source="tiny.toml", settings={})
GRID = GridState(vm_pu={"bus-1": 1.0}, flow_mva={}, loading_percent={})
LOW_VOLTAGE = {"outage": None, "kind": "vm_min", "element": "bus-4", "value": 0.9, "limit": 0.94}


def at(hours):
    return datetime(2030, 1, 1, tzinfo=UTC) + hours * HOUR


def dispatch(saved=10.0, **changes):
    fields = {
        "status": "secure",
        "cost": {"total": 900, "fuel": 800, "uncertainty": 100, "load_compensation": 0},
        "savings": [
            {"baseline": "merit_order", "dollars_per_hour": saved, "baseline_secure": True}
        ],
        "setpoints": {
            "generators": [{"id": "gen-1", "bus": 1, "p_mw": 9, "q_mvar": 1, "vm_pu": 1}]
        },
        "violations": [],
        "solver": {"algorithm": "ce+cro-sl", "seed": 7, "evaluations": 600, "seconds": 0.1},
    }
    return Dispatch.model_validate(fields | changes)


def entry(hour, revision=0, clock_run=None, cause=None, length=HOUR, **changes):
    task = Task(at(hour), "redispatch" if revision else "schedule")
    message = compose(dispatch(**changes), task, revision, length, at(hour - 0.4), clock_run)
    return Entry(
        payload=message.model_dump_json(),
        request=Request(forecast=Forecast(load_p_mw=[9], load_q_mvar=[1]), seed=7),
        baseline=message.setpoints,
        grid=GRID,
        cause=cause,
        scenario=ORIGIN.fingerprint,
    )


def outcome(start, dispatch_id=None, total=950.0, time=None):
    return Outcome(
        time=time or start,
        interval_start=start,
        dispatch_id=dispatch_id,
        converged=True,
        cost={"total": total, "fuel": total, "uncertainty": 0, "load_compensation": 0},
        units={},
        grid=GRID,
        violations=[],
    )


def open_ledger(folder, keep=None, origin=ORIGIN, length=HOUR):
    archive = Archive(Journal(folder), origin, keep)
    return Ledger(archive, length), archive


def serve(ledger, hour, clock_run=None, **changes):
    """Decide and deliver an interval in the hour before it, as the daemon does."""
    ledger.move_to(clock_run, at(hour - 1), is_owed=True)
    decided = entry(hour, clock_run=clock_run, **changes)
    ledger.add(decided)
    ledger.deliver(decided.message, at(hour - 0.3))
    ledger.save()
    return decided
