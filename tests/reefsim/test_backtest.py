"""The backtest. Its searches stop on a count, so that no result depends on the machine's load."""

import csv
import json
from dataclasses import replace
from datetime import timedelta

import pytest
from distributed import LocalCluster

from reefdispatch.scenario.load import load_scenario
from reefsim.backtest.run import stretches
from reefsim.backtest.stretch import run_stretch
from reefsim.backtest.summary import describe, summarise
from reefsim.cli import main
from reefsim.script import read_script
from tests.commands import call
from tests.reefsim.cases import START, WIND_AND_LOAD, lossless, scenario_of

HOUR = timedelta(hours=1)
COUNTED = "[solver]\nevaluations = 1000\nrefine = false\n[backtest]\nbudget_s = 600\n"


def replayed(folder, rows, settings=""):
    """Each row has a load scale, the wind's forecast and the wind that came."""
    lines = [f"{START + n * HOUR},{','.join(map(str, row))}\n" for n, row in enumerate(rows)]
    replay = folder / "replay.csv"
    replay.write_text("time,load_scale,gen-4.forecast_mw,gen-4.available_mw\n" + "".join(lines))
    world = f"[forecast]\nload_error = 0\n[simulator]\nreplay = '{replay}'\n"
    return scenario_of(lossless(), folder, WIND_AND_LOAD + world + COUNTED + settings)


def backtest(scenario):
    results = [run_stretch(each) for each in stretches(read_script(scenario, START))]
    return [hour for each in results for hour in each.intervals], summarise(scenario, results, 0)


@pytest.fixture
def no_revision_for_the_verdict(monkeypatch):
    """The cheap reference runs at its limit, so any shortfall would bring one."""
    monkeypatch.setattr("reefdispatch.control.redispatch.insecure_in_force", lambda *_: None)


def test_a_limit_that_the_weather_breaks_is_mended_within_the_hour(tmp_path):
    hours, _ = backtest(replayed(tmp_path, [(1, 50, 50), (1, 50, 5)]))
    assert (hours[1].realised.violations, hours[1].redispatches) == (["p_max"], 1)
    assert hours[1].output_mw["gen-1"] <= 150.01


def test_a_dispatch_cannot_know_its_own_hours_weather(tmp_path, no_revision_for_the_verdict):
    steady, _ = backtest(replayed(tmp_path, [(1, 50, 50)] * 3))
    calm, _ = backtest(replayed(tmp_path, [(1, 50, 50), (1, 50, 5), (1, 50, 50)]))
    assert calm[1].expected_cost_per_hour == steady[1].expected_cost_per_hour
    assert calm[1].realised.cost_per_hour > steady[1].realised.cost_per_hour
    assert calm[1].baseline.cost_per_hour > steady[1].baseline.cost_per_hour
    assert calm[2].expected_cost_per_hour != steady[2].expected_cost_per_hour


def test_a_redispatch_takes_effect_only_after_the_response_time(
    tmp_path, no_revision_for_the_verdict
):
    trip = "\n[[simulator.trips]]\nid = 'gen-2'\nafter_hours = 1.1\nhours = 1.5"
    costs = []
    for minutes in (6, 12, 18):
        scenario = replayed(tmp_path, [(1, 10, 10)] * 4, f"response_minutes = {minutes}" + trip)
        hours, summary = backtest(scenario)
        assert [hour.out_of_service for hour in hours] == [[], ["gen-2"], ["gen-2"], []]
        assert [hour.redispatches for hour in hours] == [0, 1, 1, summary.redispatches - 2]
        assert "gen-2" in hours[2].output_mw
        assert hours[3].redispatches >= 1  # It was decided before the unit came back.
        costs.append((hours[1].realised.cost_per_hour, hours[1].baseline.cost_per_hour))
    for early, middle, late in zip(*costs, strict=True):
        assert abs(late - early) > 0.01
        assert middle == pytest.approx((early + late) / 2)


def test_a_large_deviation_is_dispatched_again_unless_operation_is_off(
    tmp_path, no_revision_for_the_verdict
):
    rows, rule = [(1, 80, 80)] * 2 + [(1, 80, 0)], "[operation]\nredispatch_deviation_mw = 30\n"
    hours, _ = backtest(replayed(tmp_path, rows, rule))
    assert [hour.redispatches for hour in hours] == [0, 0, 1]
    assert backtest(replayed(tmp_path, rows, rule + "enabled = false"))[1].redispatches == 0


def test_cut_off_load_and_a_blackout_are_never_hidden_in_the_totals(
    tmp_path, no_revision_for_the_verdict
):
    trips = [("branch-6", 1), *((f"gen-{n}", 3.95) for n in (1, 2, 3, 4))]
    script = "".join(
        f"[[simulator.trips]]\nid = '{name}'\nafter_hours = {at}\nhours = 1\n" for name, at in trips
    )
    hours, summary = backtest(replayed(tmp_path, [(1, 10, 10)] * 5, script))
    assert ["load_cut_off" in hour.realised.violations for hour in hours[:3]] == [
        False,
        True,
        False,
    ]
    assert [hour.realised.cost_per_hour is None for hour in hours] == [False] * 3 + [True] * 2
    assert not hours[1].secure
    assert summary.costed_hours == 3
    assert summary.realised_cost == pytest.approx(sum(h.realised.cost_per_hour for h in hours[:3]))
    assert "Costs leave out 2 h" in describe(summary)
    # The units are back at 4.95 h, but stay off until a dispatch names them.
    assert summary.unserved_mwh == pytest.approx(20 + 200 * 1.05)


def test_totals_are_in_hours_and_dollars_for_any_interval(tmp_path):
    settings = f"interval_minutes = 15\n{COUNTED}[simulator]\nhours = 1"
    quarters, summary = backtest(scenario_of(lossless(), tmp_path, settings))
    assert (len(quarters), summary.hours, summary.secure_hours) == (4, 1, 1)
    assert summary.realised_cost == pytest.approx(
        sum(q.realised.cost_per_hour for q in quarters) / 4
    )


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"simulator.hours": 50}, [(0, 24), (24, 24), (48, 2)]),
        ({"simulator.hours": 400}, [(0, 168), (168, 168), (336, 64)]),
        (
            {"simulator.hours": 1400, "backtest.every_nth_week": 4},
            [(0, 168), (672, 168), (1344, 56)],
        ),
    ],
)
def test_stretches_cover_the_weeks_asked_for(settings, expected):
    found = stretches(read_script(load_scenario("ieee57-wind", settings), START))
    assert [((each.start - START) / HOUR, each.intervals) for each in found] == expected


def test_a_stretch_does_not_depend_on_those_before_it(tmp_path):
    scenario = replayed(tmp_path, [(1, 50, 10 * n) for n in range(4)], "stretch_hours = 2")
    first, second = stretches(read_script(scenario, START))
    alone = run_stretch(second).intervals
    run_stretch(first)
    after = run_stretch(second).intervals
    assert [replace(h, solve_s=0) for h in alone] == [replace(h, solve_s=0) for h in after]


def command(*arguments):
    return call(main, "backtest", *arguments)


@pytest.mark.usefixtures("workers_in_this_process")
def test_the_command_reports_resumes_and_gives_the_same_on_a_cluster(tmp_path):
    replayed(tmp_path, [(1 + n / 20, 50, 20 * n) for n in range(4)], "stretch_hours = 2")
    out = tmp_path / "out"
    arguments = tmp_path / "case.toml", "--json", "--out", out
    local = command(*arguments, "--workers", 1)
    assert local.returncode == 0, local.stderr
    summary = json.loads(local.stdout)
    assert (summary["hours"], summary["secure_hours"], summary["tap_moves"]) == (4, 4, 0)
    with (out / "hours.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["load_mw"]) for row in rows] == pytest.approx([200, 210, 220, 230])
    for key in ("expected_cost", "realised_cost", "baseline_realised_cost"):
        assert summary[key] == pytest.approx(sum(float(r[f"{key}_dollars_per_hour"]) for r in rows))
    assert summary["hours_with_realised_violations"] == sum(bool(r["violations"]) for r in rows)
    assert (out / "report.html").read_text().count("data:image/png") == 4

    next((out / "progress").glob("*.json")).unlink()
    loopback = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as dask:
        resumed = command(*arguments, "--cluster", dask.scheduler_address)
    assert "resuming: 2 of 4 hours are already done" in resumed.stderr
    again = json.loads(resumed.stdout)
    assert sum(each in summary["stretches"] for each in again["stretches"]) == 1
    timing = {"wall_s": 0, "stretches": []}
    assert again | timing == summary | timing


def test_a_run_beyond_the_replay_file_is_refused(tmp_path):
    replayed(tmp_path, [(1, 50, 50)] * 2)
    refused = command(tmp_path / "case.toml", "--hours", 3)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "replay.csv: covers 2024-01-01" in refused.stderr
