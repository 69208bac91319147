"""The daemon and the backtest decide the same dispatches from the same events."""

import json
from datetime import UTC, datetime, timedelta

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import ClockMessage, Outcome
from reefdispatch.scenario.load import load_scenario
from reefsim.backtest import stretch
from reefsim.backtest.driver import Driver
from reefsim.script import read_script
from tests.released.test_releases import losses
from tests.service.samples import HOUR, TINY, at
from tests.support.site import Site, scrape
from tests.support.waiting import wait_for

SCENARIO = f"""
version = 1
extends = '{TINY}'
outages = ["branch-1"]

[units.gen-2]
ramp_mw_per_h = 60

[solver]
evaluations = 300
refine = true

[operation]
confidence = 0.99
max_tap_steps = 1
tap_cost_dollars = 0.1

[backtest]
budget_s = 600

[simulator]
hours = 3
trips = [{{ id = "branch-2", after_hours = 1.7, hours = 0.5 }}]
"""


def backtest(file, monkeypatch):
    """All that its controller was told and that it published, in order, with the times."""
    story = []

    class Recording(Driver):
        def __init__(self, scenario, now, first_interval, on_dispatch):
            def note(entry):
                if all(each is not entry for _, each in story):
                    story.append((entry.planned_at, entry))
                on_dispatch(entry)

            super().__init__(scenario, now, first_interval, note)

        def tell(self, now, *news):
            story.extend((now, each) for each in news if isinstance(each, Conditions | Outcome))
            super().tell(now, *news)

    monkeypatch.setattr(stretch, "Driver", Recording)
    monkeypatch.setattr(stretch, "LEARNING_INTERVALS", 6)
    monkeypatch.setattr(stretch, "LEAD_IN_INTERVALS", 0)
    script = read_script(load_scenario(file), at(1))
    stretch.run_stretch(stretch.Stretch(script, script.start, script.end))
    return story


def essence(entry):
    """All but what depends on the wall clock."""
    timed = {"id": True, "issued_at": True, "clock_run": True, "solver": {"seconds", "stages"}}
    return [entry.message.model_dump(exclude=timed), entry.request.model_dump(exclude={"budget_s"})]


def set_clock(site, time):
    """It all but stands still, so that the machine's speed plays no part."""
    wall_time = datetime.now(UTC)
    tie = ClockMessage(
        run=site.run, wall_time=wall_time, simulated_time=time, speed=0.001, first_interval=at(1)
    )
    site.publish("clock", tie, retain=True)

    def is_followed():
        shown = json.loads(site.get("/status.json")[1])["now"]
        return shown and datetime.fromisoformat(shown) >= time

    wait_for(is_followed)


def test_the_daemon_decides_what_the_backtest_did(processes, mosquitto, monkeypatch):
    file = processes.folder / "case.toml"
    file.write_text(SCENARIO)
    with Site(processes, mosquitto) as site:
        site.controller = site.launch(scenario=file)
        story = backtest(file, monkeypatch)
        site.wait_until_ready()
        site.run, ids, triggers, shown = "replay", {None: None}, [], at(-100)
        for time, event in story:
            if isinstance(event, Conditions) and time == at(0.5):
                time -= timedelta(seconds=1)  # They come before the first solve falls due.
            if time > shown:
                set_clock(site, shown := time)
            if isinstance(event, Conditions):
                site.publish("conditions", event, retain=True)
                wait_for(lambda: scrape(site.http_port).get("reading_age_seconds", 60) < 60)
            elif isinstance(event, Outcome):
                own = event.model_copy(update={"dispatch_id": ids[event.dispatch_id]})
                site.publish("outcome", own, retain=True)
                wait_for(lambda own=own: own in [past.outcome for past in site.intervals()])
            else:
                message = event.message
                hour = (message.interval_start - at(0)) / HOUR
                ids[message.id] = site.delivered(hour, message.revision)["id"]
                ours, theirs = essence(site.journal.entry(ids[message.id])), essence(event)
                assert losses(ours, theirs) + losses(theirs, ours) == []
                triggers.append(message.trigger_reason)

        assert sum(len(past.entries) for past in site.intervals()) == len(triggers)
    assert set(triggers) >= {
        None,
        "branch-2 went out of service",
        "the plant has taken up a revision since it was planned",
        "branch-2 came back into service",
    }
