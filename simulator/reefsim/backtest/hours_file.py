"""`hours.csv`: one row for each interval."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from reefdispatch.contract.clock import rfc3339
from reefdispatch.report.files import write_atomically
from reefdispatch.scenario.model import Scenario
from reefsim.backtest.records import Interval


def write_hours(path: Path, scenario: Scenario, intervals: Sequence[Interval]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_row(scenario, intervals[0]))
    writer.writerows(_row(scenario, interval).values() for interval in intervals)
    write_atomically(path, text.getvalue().encode())


def _row(scenario: Scenario, interval: Interval) -> dict[str, object]:
    ours, grid = interval.realised, scenario.grid
    devices = [tap.id for tap in scenario.taps]
    devices += [grid.shunts.ids[shunt] for shunt in scenario.switched_shunts]
    return {
        "time": rfc3339(interval.start),
        "status": "secure" if interval.secure else "insecure",
        "load_mw": interval.load_mw,
        "expected_cost_dollars_per_hour": interval.expected_cost_per_hour,
        "realised_cost_dollars_per_hour": ours.cost_per_hour,
        "baseline_realised_cost_dollars_per_hour": interval.baseline.cost_per_hour,
        "expected_savings_dollars_per_hour": interval.expected_savings_per_hour,
        "realised_savings_dollars_per_hour": interval.realised_savings_per_hour,
        "violations": " ".join(ours.violations),
        "worst_violation": ours.worst,
        "worst_violation_pu": ours.excess_pu,
        "baseline_violations": " ".join(interval.baseline.violations),
        "tap_moves": ours.tap_steps,
        "shunt_moves": ours.shunt_steps,
        "redispatches": interval.redispatches,
        "out_of_service": " ".join(interval.out_of_service),
        "curtailed_mw": interval.curtailed_mw,
        "unserved_mw": ours.unserved_mw,
        "solve_s": interval.solve_s,
        "reason": interval.reason,
        **{f"{unit}.p_mw": interval.output_mw.get(unit) for unit in grid.units.ids},
        **{f"{device}.position": interval.positions.get(device) for device in devices},
    }
