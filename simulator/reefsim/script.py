"""What a run plays: its period, its weather and its trips."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from reefdispatch.contract.clock import interval_start
from reefdispatch.scenario.model import Scenario
from reefsim.replay import Replay, read_replay
from reefsim.trips import NEVER, Trips
from reefsim.weather import World


@dataclass(frozen=True, eq=False)
class Script:
    scenario: Scenario
    replay: Replay | None
    start: datetime
    end: datetime  # NEVER, for a run with no end.

    def world(self) -> World:
        return World(self.scenario, self.scenario.settings.simulator.seed, self.replay)

    def trips(self) -> Trips:
        return Trips(self.scenario, self.start)


def read_script(
    scenario: Scenario, default_start: datetime, default_hours: int | None = None
) -> Script:
    """The defaults hold where neither the settings nor a replay file give the period."""
    settings, interval = scenario.settings.simulator, scenario.interval
    replay = None if settings.replay is None else read_replay(settings.replay, scenario)
    start = interval_start(settings.start or (replay.start if replay else default_start), interval)
    end = max(replay.end, start + interval) if replay else NEVER
    if hours := settings.hours or (None if replay else default_hours):
        end = start + interval * math.ceil(timedelta(hours=hours) / interval)
    if replay:
        replay.require(start, end)
    script = Script(scenario, replay, start, end)
    script.trips()  # Its ids are checked now, before anything starts.
    return script
