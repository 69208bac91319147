import math

import pytest
from prometheus_client import generate_latest

from reefdispatch.control.records import Totals
from reefdispatch.forecast import Calibration
from reefdispatch.service.monitoring.metrics import MAX_DEVICES, registry
from reefdispatch.service.monitoring.status import Snapshot, Status
from tests.service.web.snapshots import (
    HOUR,
    NOON,
    chain_scenario,
    entry,
    grid_state,
    outcome,
    samples,
    shipped,
    snapshot,
)


@pytest.fixture(scope="module")
def scenario():
    return shipped()


def scrape(scenario, state):
    return samples(generate_latest(registry(scenario, Status(state))).decode())


def test_counters_start_at_zero_and_unknown_figures_are_absent(scenario):
    values = scrape(scenario, Snapshot())
    assert values["dispatches_total fallback"] == values["missed_intervals_total"] == 0
    assert values["ready"] == values["broker_connected"] == 0
    assert not [name for name in values if "dollars" in name or "last_dispatch" in name]


def test_figures_are_those_of_the_snapshot(scenario):
    active = entry(scenario, cost={"total": 9, "fuel": 9, "uncertainty": 0, "load_compensation": 0})
    latest = entry(scenario, NOON + HOUR, status="fallback")
    values = scrape(scenario, snapshot(active, latest, outcome=outcome(scenario)))
    expected = {
        "cost_dollars_per_hour total": 32671,
        "cost_dollars_per_hour uncertainty": 4960,
        "active_cost_dollars_per_hour": 9,
        "realised_cost_dollars_per_hour": 33000,
        "savings_dollars_per_hour merit_order": -69,
        "cumulative_savings_dollars merit_order": 300,
        "projected_monthly_savings_dollars merit_order": 72000,
        "dispatch_status active secure": 1,
        "dispatch_status latest secure": 0,
        "dispatch_status latest fallback": 1,
        "tap_position branch-19": -3,
        "solve_duration_seconds_bucket 1800.0": 1,
        "solve_duration_seconds_bucket 3600.0": 2,
        "solve_duration_seconds_sum": 3002,
    }
    assert {name: values[name] for name in expected} == expected


def test_margins_name_the_nearest_limit_and_pass_over_unknown_buses(tmp_path):
    chain = chain_scenario(tmp_path, 3)
    planned = grid_state(chain, {"bus-1": 1.08, "bus-2": 0.95})
    realised = grid_state(chain, {"bus-3": 0.89, "bus-999": 0.1}, {"branch-2": 104})
    state = snapshot(entry(chain, grid=planned), outcome=outcome(chain, grid=realised))
    values = scrape(chain, state)
    assert values["voltage_margin_pu max planned"] == pytest.approx(0.02)
    assert values["voltage_margin_pu min planned"] == pytest.approx(0.05)
    assert values["voltage_margin_pu min realised"] == pytest.approx(-0.01)
    assert values["max_loading_percent realised"] == 104


def test_no_sample_is_ever_nan_or_infinite(scenario):
    dark = {"vm_pu": {}, "flow_mva": {}, "loading_percent": {}}
    state = snapshot(
        entry(scenario, grid=dark),
        outcome=outcome(scenario, cost=None, grid=dark),
        reading_age_s=math.inf,
        calibration={"gen-2": Calibration(1, {0.5: math.nan}, math.nan, math.nan)},
        totals=Totals(savings_dollars={"ce": 0, "pso": 1e308}, savings_hours={"ce": 0, "pso": 1}),
    )
    assert all(map(math.isfinite, scrape(scenario, state).values()))


def test_a_large_grid_gets_series_for_its_largest_units_only(tmp_path):
    chain = chain_scenario(tmp_path, 400)
    values = scrape(chain, snapshot(entry(chain), outcome=outcome(chain)))
    labelled = {name.split()[1] for name in values if name.startswith("unit_power_mw")}
    assert labelled == {f"gen-{400 - rank}" for rank in range(MAX_DEVICES)}
    assert values["generation_mw"] == 4000
    assert len(values) < 250
