"""Prometheus metrics. Each scrape reads one snapshot, so they cannot drift from the journal."""

import math
from collections.abc import Iterator, Mapping
from typing import TypeVar, get_args

import numpy as np
from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector

from reefdispatch.contract.dispatch import GridState, Setpoints
from reefdispatch.contract.dispatch import Status as DispatchStatus
from reefdispatch.contract.messages import SecurityState
from reefdispatch.control.records import Entry, Totals
from reefdispatch.control.status import DURATION_BOUNDS_S
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.monitoring.status import Snapshot, Status

HOURS_PER_MONTH = 720
MAX_DEVICES = 50  # Of each kind that get series of their own.

Key = TypeVar("Key", bound=str | tuple[str, ...])


def registry(scenario: Scenario, status: Status) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(DispatchCollector(scenario, status))
    ProcessCollector(registry=collectors)
    return collectors


def monthly_savings_dollars(totals: Totals) -> dict[str, float]:
    """A month at the mean rate so far, by baseline."""
    return {
        baseline: totals.savings_dollars[baseline] / hours * HOURS_PER_MONTH
        for baseline, hours in totals.savings_hours.items()
        if hours > 0
    }


def largest_units(scenario: Scenario, count: int) -> list[str]:
    """The ids of the units in service with the highest limits, in the grid's order."""
    units = scenario.grid.units
    by_size = np.argsort(-units.p_max_mw, kind="stable")
    return [units.ids[unit] for unit in sorted(by_size[units.in_service[by_size]][:count])]


class DispatchCollector(Collector):
    """The labelled devices are chosen once, so that a large grid never adds series over time."""

    def __init__(self, scenario: Scenario, status: Status) -> None:
        self._scenario = scenario
        self._status = status
        shunt_ids = [scenario.grid.shunts.ids[shunt] for shunt in scenario.switched_shunts]
        self._units = set(largest_units(scenario, MAX_DEVICES))
        self._renewables = {unit.id for unit in scenario.renewables[:MAX_DEVICES]}
        self._taps = {tap.id for tap in scenario.taps[:MAX_DEVICES]}
        self._shunts = set(shunt_ids[:MAX_DEVICES])
        self._loads = {load.id for load in scenario.controllable_loads[:MAX_DEVICES]}

    def collect(self) -> Iterator[Metric]:
        snapshot = self._status.snapshot
        yield from self._health(snapshot)
        yield from self._readings(snapshot)
        yield from _totals(snapshot.totals)
        yield from _security(snapshot)
        yield from _money(snapshot)
        yield from _solver(snapshot)
        if entry := snapshot.active or snapshot.latest:
            yield from self._devices(entry.message.setpoints)
            yield from self._limits(entry, snapshot)

    def _health(self, snapshot: Snapshot) -> Iterator[Metric]:
        identity = self._scenario.name, self._scenario.settings.mqtt.site
        yield _gauges("info", "What is dispatched.", "scenario site", {identity: 1})
        yield _gauge("healthy", "1 while /healthz passes.", not snapshot.health_problems)
        yield _gauge("ready", "1 while /readyz passes.", not snapshot.readiness_problems)
        yield _gauge("broker_connected", "1 while connected.", snapshot.broker_problem is None)
        yield _gauge("rival_controllers", "Others online for the site.", snapshot.rival_controllers)
        yield _gauge("simulator_online", "1 while it is online.", snapshot.simulator_online)
        yield _gauge("journal_failing", "1 during a fault.", snapshot.journal_problem is not None)
        yield _counter("journal_faults", "Failed journal operations.", snapshot.journal_faults)
        yield _gauge("interval_wall_seconds", "Wall time of an interval.", snapshot.interval_wall_s)
        yield _gauge(
            "last_dispatch_timestamp_seconds",
            "Wall time at which the broker last passed on a dispatch.",
            snapshot.last_dispatch_timestamp,
        )

    def _readings(self, snapshot: Snapshot) -> Iterator[Metric]:
        stale_after = self._scenario.settings.forecast.stale_after_intervals
        calibration = snapshot.calibration
        scores = {unit: calibration[unit] for unit in calibration if unit in self._renewables}
        yield _gauge(
            "reading_age_seconds",
            "Age of the newest usable reading, on the controller's clock.",
            snapshot.reading_age_s,
        )
        yield _gauge(
            "reading_age_limit_seconds",
            "The age at which a reading is stale.",
            stale_after * self._scenario.interval.total_seconds(),
        )
        yield _counters("rejected_messages", "Messages refused.", "reason", snapshot.rejected)
        yield _counters(
            "refused_readings", "Values refused.", "sensor reason", snapshot.refused_readings
        )
        yield _gauges(
            "forecast_calibration_ratio",
            "Share of outcomes at or below the forecast quantile. Ideally it equals the level.",
            "unit level",
            {
                (unit, f"{level:g}"): share
                for unit, score in scores.items()
                for level, share in score.share_below.items()
            },
        )
        errors_mw = {unit: score.error_mw for unit, score in scores.items()}
        yield _gauges("forecast_error_mw", "RMS error of the median forecast.", "unit", errors_mw)

    def _devices(self, setpoints: Setpoints) -> Iterator[Metric]:
        units = [unit for unit in setpoints.generators if unit.id in self._units]
        p_mw = {unit.id: unit.p_mw for unit in units}
        q_mvar = {unit.id: unit.q_mvar for unit in units}
        vm_pu = {unit.id: unit.vm_pu for unit in units}
        taps = {tap.id: tap.position for tap in setpoints.taps if tap.id in self._taps}
        shunts = {shunt.id: shunt.step for shunt in setpoints.shunts if shunt.id in self._shunts}
        loads = {load.id: load.curtail_mw for load in setpoints.loads if load.id in self._loads}
        generation_mw = sum(unit.p_mw for unit in setpoints.generators)
        curtailment_mw = sum(load.curtail_mw for load in setpoints.loads)
        yield _gauges("unit_power_mw", "Scheduled active power.", "unit", p_mw)
        yield _gauges("unit_reactive_power_mvar", "Scheduled reactive power.", "unit", q_mvar)
        yield _gauges("unit_voltage_pu", "Voltage setpoint.", "unit", vm_pu)
        yield _gauges("tap_position", "Scheduled tap position.", "tap", taps)
        yield _gauges("shunt_step", "Scheduled shunt step.", "shunt", shunts)
        yield _gauges("load_curtailment_mw", "Scheduled curtailment.", "load", loads)
        yield _gauge("generation_mw", "Scheduled active power of all units.", generation_mw)
        yield _gauge("curtailment_mw", "Scheduled curtailment of all loads.", curtailment_mw)

    def _limits(self, entry: Entry, snapshot: Snapshot) -> Iterator[Metric]:
        states = {"planned": entry.grid}
        if snapshot.outcome:
            states["realised"] = snapshot.outcome.grid
        yield _gauges(
            "voltage_margin_pu",
            "The least distance of any bus from this limit. Negative beyond it.",
            "source limit",
            {
                (source, limit): margin_pu
                for source, state in states.items()
                for limit, margin_pu in self._voltage_margins_pu(state).items()
            },
        )
        yield _gauges(
            "max_loading_percent",
            "Loading of the most loaded branch.",
            "source",
            {
                source: max(state.loading_percent.values(), default=None)
                for source, state in states.items()
            },
        )

    def _voltage_margins_pu(self, state: GridState) -> dict[str, float]:
        buses = self._scenario.grid.buses
        vm_pu = np.array([state.vm_pu.get(bus, np.nan) for bus in buses.ids])
        return {
            "min": np.fmin.reduce(vm_pu - buses.vm_min_pu),
            "max": np.fmin.reduce(buses.vm_max_pu - vm_pu),
        }


def _totals(totals: Totals) -> Iterator[Metric]:
    yield _counters("dispatches", "Dispatches, revisions included.", "status", totals.dispatches)
    yield _counters("fallbacks", "Fallback dispatches.", "cause", totals.fallbacks)
    yield _counter("redispatches", "Dispatches that replaced another.", totals.redispatches)
    yield _counter("missed_intervals", "Intervals begun with no dispatch.", totals.missed_intervals)


def _security(snapshot: Snapshot) -> Iterator[Metric]:
    state = snapshot.security_state
    yield _gauges(
        "security_state",
        "1 for the live verdict on the setpoints in force.",
        "state",
        {each: each == state for each in get_args(SecurityState)},
    )
    risk = snapshot.active.message.risk if snapshot.active else None
    yield _gauges(
        "confidence_ratio",
        "The chance that the dispatch in force keeps every limit under forecast error.",
        "kind",
        {"asked": risk.confidence, "achieved": risk.achieved} if risk else {},
    )
    entries = {"active": snapshot.active, "latest": snapshot.latest}
    yield _gauges(
        "dispatch_status",
        "1 for the status of the dispatch in force (active) and of the newest (latest).",
        "dispatch status",
        {
            (which, status): entry is not None and entry.message.status == status
            for which, entry in entries.items()
            for status in get_args(DispatchStatus)
        },
    )
    violations = {which: len(entry.message.violations) for which, entry in entries.items() if entry}
    yield _gauges("violations", "Limits that the dispatch breaks.", "dispatch", violations)
    yield _gauge(
        "realised_violations",
        "Limits that the plant broke, by the latest outcome.",
        len(snapshot.outcome.violations) if snapshot.outcome else None,
    )


def _money(snapshot: Snapshot) -> Iterator[Metric]:
    realised = snapshot.outcome.cost if snapshot.outcome else None
    yield _gauges(
        "cost_dollars_per_hour",
        "Expected cost of the newest dispatch. The component total is the sum of the others.",
        "component",
        snapshot.latest.message.cost.model_dump() if snapshot.latest else {},
    )
    yield _gauge(
        "active_cost_dollars_per_hour",
        "Expected cost of the dispatch in force.",
        snapshot.active.message.cost.total if snapshot.active else None,
    )
    yield _gauge(
        "realised_cost_dollars_per_hour",
        "Cost by the latest outcome.",
        realised.total if realised else None,
    )
    yield _gauges(
        "savings_dollars_per_hour",
        "The baseline's expected cost minus that of the newest dispatch.",
        "baseline",
        {saving.baseline: saving.dollars_per_hour for saving in snapshot.savings},
    )
    yield _gauges(
        "baseline_secure",
        "1 if the baseline of that saving keeps every limit.",
        "baseline",
        {saving.baseline: saving.baseline_secure for saving in snapshot.savings},
    )
    yield _gauges(
        "cumulative_savings_dollars",
        "Expected savings since the journal began.",
        "baseline",
        snapshot.totals.savings_dollars,
    )
    yield _gauges(
        "projected_monthly_savings_dollars",
        f"Savings in {HOURS_PER_MONTH} hours at the mean rate so far.",
        "baseline",
        monthly_savings_dollars(snapshot.totals),
    )


def _solver(snapshot: Snapshot) -> Iterator[Metric]:
    durations = snapshot.durations
    bounds = [str(float(bound_s)) for bound_s in DURATION_BOUNDS_S]
    yield HistogramMetricFamily(
        "reefdispatch_solve_duration_seconds",
        "Wall time of each solve.",
        buckets=[*zip(bounds, durations.at_most, strict=True), ("+Inf", durations.count)],
        sum_value=durations.sum_s,
    )
    yield _counter("solver_restarts", "Solver processes replaced.", snapshot.solver_restarts)
    if snapshot.latest is None:
        return
    report, budget_s = snapshot.latest.message.solver, snapshot.latest.request.budget_s
    gains: dict[str, float] = {}
    for stage in report.stages:
        gains[stage.name] = gains.get(stage.name, 0.0) + stage.gain_dollars_per_hour
    yield _gauge("last_solve_seconds", "Wall time of the newest solve.", report.seconds)
    yield _gauge("last_solve_budget_seconds", "The time that it was allowed.", budget_s)
    yield _gauge("last_solve_evaluations", "The candidates that it tried.", report.evaluations)
    yield _gauges("stage_gain_dollars_per_hour", "What each of its stages gained.", "stage", gains)


def _gauge(name: str, summary: str, value: float | None) -> Metric:
    return _gauges(name, summary, "", {(): value})


def _gauges(name: str, summary: str, labels: str, values: Mapping[Key, float | None]) -> Metric:
    """What is unknown or not finite has no sample."""
    family = GaugeMetricFamily(f"reefdispatch_{name}", summary, labels=labels.split())
    for key, value in values.items():
        if value is not None and math.isfinite(value):
            family.add_metric([key] if isinstance(key, str) else key, value)
    return family


def _counter(name: str, summary: str, count: int) -> Metric:
    return CounterMetricFamily(f"reefdispatch_{name}", summary, count)


def _counters(name: str, summary: str, labels: str, counts: Mapping[Key, int]) -> Metric:
    family = CounterMetricFamily(f"reefdispatch_{name}", summary, labels=labels.split())
    for key, count in counts.items():
        family.add_metric([key] if isinstance(key, str) else key, count)
    return family
