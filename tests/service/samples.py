"""Records made by hand, for the tests that need no solver."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from reefdispatch.contract.clock import Clock
from reefdispatch.contract.dispatch import Dispatch, GridState
from reefdispatch.contract.messages import ClockMessage, Outcome
from reefdispatch.contract.request import Forecast, Request
from reefdispatch.control.actions import LoadIntervals, Outbox, Record
from reefdispatch.control.clock import Moment
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.message import compose
from reefdispatch.control.records import Entry, Origin
from reefdispatch.service.journal.database import Journal
from reefdispatch.service.journal.writer import JournalWriter

DATA = Path(__file__).parent / "data"
TINY = DATA / "tiny.toml"
HOUR = timedelta(hours=1)
ORIGIN = Origin(fingerprint="tiny", source="tiny.toml", settings={})
GRID = GridState(vm_pu={"bus-1": 1.0}, flow_mva={}, loading_percent={})
LOW_VOLTAGE = {"outage": None, "kind": "vm_min", "element": "bus-4", "value": 0.9, "limit": 0.94}


def at(hours):
    return datetime(2030, 1, 1, tzinfo=UTC) + hours * HOUR


def reading(time, **changes):
    return {"time": time, "load_scale": 0.8, "units": {"gen-3": {"wind_speed_m_s": 9}}} | changes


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
    message = compose(
        dispatch(**changes),
        interval_start=at(hour),
        valid_until=at(hour) + length,
        revision=revision,
        issued_at=at(hour - 0.4),
        trigger="redispatch" if revision else "schedule",
        clock_run=clock_run,
    )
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


class JournalledLog(IntervalLog):
    """The log of intervals on a real journal, with no controller around it."""

    def __init__(self, folder, keep=None, origin=ORIGIN, length=HOUR):
        self.writer, self._actions = JournalWriter(Journal(folder), origin, keep), Outbox()
        super().__init__(self.writer.recover(), origin.fingerprint, length, self._actions)

    def go_to(self, hour, clock_run=None):
        tie = clock_run and ClockMessage(
            run=clock_run, wall_time=at(0), simulated_time=at(0), speed=1
        )
        moment = Moment(Clock(tie), at(hour), 0.0, self._interval)
        if not self.move_to(moment, None):
            (query,) = [each for each in self._actions.take() if isinstance(each, LoadIntervals)]
            self.move_to(moment, self.writer.recent(query.clock_run, query.until, query.count))

    def acknowledge(self, decided, hour):
        return self.deliver(decided.message, at(hour), at(hour))

    def save(self):
        self.record_changes()
        for action in self._actions.take():
            if isinstance(action, Record):
                self.writer.write(action.intervals, action.memory)

    def serve(self, hour, clock_run=None, **changes):
        """Decide and deliver an interval in the hour before it, as the controller does."""
        self.go_to(hour - 1, clock_run)
        self.add(decided := entry(hour, clock_run=clock_run, **changes))
        self.acknowledge(decided, hour - 0.3)
        self.save()
        return decided
