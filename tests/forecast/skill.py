"""Scores the forecasts for the next interval against what then happened. It needs no solver.

python -m tests.forecast.skill SCENARIO [--replay FILE] [--intervals N] [--restart-every N]
"""

import argparse
from collections import defaultdict
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from reefdispatch.forecast import Forecaster
from reefdispatch.forecast.calibration import pinball_loss
from reefdispatch.forecast.tables import LEVELS
from reefdispatch.scenario.load import load_scenario
from reefsim.replay import read_replay
from reefsim.weather import World

SHOWN_LEVELS = (0.003, 0.01, 0.1, 0.5, 0.9)


class Skill(NamedTuple):
    quantiles_mw: np.ndarray  # A row for each interval.
    actual_mw: np.ndarray

    def at(self, level):
        return self.quantiles_mw[:, np.abs(LEVELS - level).argmin()]

    def share_below(self, level):
        """By more than the rounding of the quantiles."""
        return np.mean(self.actual_mw < self.at(level) - 1e-4)

    @property
    def error_mw(self):
        return np.sqrt(np.mean((self.actual_mw - self.at(0.5)) ** 2))

    @property
    def pinball_mw(self):
        return np.mean(list(map(pinball_loss, self.quantiles_mw, self.actual_mw)))


def measure(scenario, world, start, intervals, restart_every=None):
    """Each unit's skill, leaving out a solar unit's nights; and the last forecaster."""
    cases = defaultdict(list)
    step = scenario.interval
    for count in range(intervals):
        if count % (restart_every or intervals) == 0:
            forecaster = Forecaster(scenario)
        now = start + count * step
        assert forecaster.observe(world.conditions(now), now) == []
        forecast = forecaster.forecast(now + step, now + step / 2)
        assert forecast.substitutions == []
        for unit_id, actual_mw in world.actual(now + step).available_mw.items():
            if forecast.available_mw[unit_id][-1] or actual_mw:
                cases[unit_id].append((forecast.available_mw[unit_id], actual_mw))
    skills = {unit: Skill(*map(np.array, zip(*rows, strict=True))) for unit, rows in cases.items()}
    return skills, forecaster


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--replay")
    parser.add_argument("--intervals", type=int, default=8760)
    parser.add_argument("--restart-every", type=int, help="start again with nothing learnt")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    scenario = load_scenario(options.scenario)
    replay = read_replay(options.replay, scenario) if options.replay else None
    start = replay.start if replay else datetime(2024, 1, 1, tzinfo=UTC)
    if replay:
        replay.require(start, start + (options.intervals + 1) * scenario.interval)
    world = World(scenario, options.seed, replay)
    skills, _ = measure(scenario, world, start, options.intervals, options.restart_every)
    print("unit", "error MW", "pinball MW", *(f"below {x:.1%}" for x in SHOWN_LEVELS), sep=" | ")
    for unit_id, skill in sorted(skills.items()):
        shares = (f"{skill.share_below(level):.2%}" for level in SHOWN_LEVELS)
        print(unit_id, f"{skill.error_mw:.2f}", f"{skill.pinball_mw:.2f}", *shares, sep=" | ")


if __name__ == "__main__":
    main()
