"""Builds dashboards/reefdispatch.json. Run it with `make generate`."""

import json
import re
from itertools import count
from pathlib import Path
from string import ascii_uppercase

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

FILE = Path(__file__).with_name("dashboards") / "reefdispatch.json"
# Provisioning fills in no ${DS_...} inputs, so the data source has a fixed uid.
DATA_SOURCE = options.DataSourceRef(type_val="prometheus", uid="reefdispatch-prometheus")
DOLLARS = "currencyUSD"

Panel = stat.Panel | timeseries.Panel
Queries = dict[str, str]  # PromQL by legend. `@name` stands for the chosen controller's metric.


def rows() -> dict[str, list[Panel]]:
    return {
        "Is the grid secure, and the controller alive?": health(),
        "What does this hour cost?": cost(),
        "What have we saved?": savings(),
        "What is each device doing?": devices(),
        "How close are the limits?": limits(),
        "How is the solver doing?": solver(),
        "How good are the inputs?": inputs(),
    }


def health() -> list[Panel]:
    secure = 'sum(@security_state{state="secure"})'
    fallback = 'sum(@dispatch_status{dispatch="active",status="fallback"})'
    verdict = f'sum(@security_state{{state="unknown"}}) + {secure} * (2 + {fallback})'
    verdicts = {"Insecure": "red", "Unknown": "orange", "Secure": "green", "Fallback": "orange"}
    alive = 'sum(up{instance="$instance"}) + (sum(@ready) or vector(0))'
    return [
        word("Live verdict", verdict, verdicts),
        word("Controller", alive, {"Down": "red", "Not ready": "orange", "Ready": "green"}),
        word("Broker", "@broker_connected", {"Lost": "red", "Connected": "green"}),
        fault_count("Limits broken in the plant", "@realised_violations"),
        fault_count("Missed in this range", "round(increase(@missed_intervals_total[$__range]))"),
        figure("Since the last dispatch", "s", {"": "time() - @last_dispatch_timestamp_seconds"}),
    ]


def cost() -> list[Panel]:
    expected, realised = "@active_cost_dollars_per_hour", "@realised_cost_dollars_per_hour"
    components = '@cost_dollars_per_hour{component!="total"}'
    return [
        figure("Expected, per hour", DOLLARS, {"": expected}).span(12),
        figure("Realised, per hour", DOLLARS, {"": realised}).span(12),
        chart("Cost per hour", DOLLARS, {"expected": expected, "realised": realised}).span(12),
        stacked("Parts of the newest dispatch", DOLLARS, {"{{component}}": components}).span(12),
    ]


def savings() -> list[Panel]:
    hourly = {"{{baseline}}": "@savings_dollars_per_hour"}
    total = {"{{baseline}}": "@cumulative_savings_dollars"}
    monthly = {"{{baseline}}": "@projected_monthly_savings_dollars"}
    secure = 'min(@baseline_secure{baseline="merit_order"})'
    return [
        figure("Per hour, by the newest dispatch", DOLLARS, hourly).span(6),
        figure("In total", DOLLARS, total).span(6),
        figure("Projected for a month", DOLLARS, monthly).span(6),
        word("Merit order", secure, {"Breaks limits": "text", "Keeps limits": "text"}).span(6),
        chart("Savings per hour", DOLLARS, hourly).span(12),
        chart("Savings in total", DOLLARS, total).span(12),
    ]


def devices() -> list[Panel]:
    curtailment = {"{{load}}": "@load_curtailment_mw"}
    return [
        stacked("Active power", "suffix: MW", {"{{unit}}": "@unit_power_mw"}),
        chart("Reactive power", "suffix: MVAr", {"{{unit}}": "@unit_reactive_power_mvar"}),
        chart("Voltage setpoints", "suffix: pu", {"{{unit}}": "@unit_voltage_pu"}).decimals(3),
        chart("Tap positions", "none", {"{{tap}}": "@tap_position"}).decimals(0),
        chart("Shunt steps", "none", {"{{shunt}}": "@shunt_step"}).decimals(0),
        stacked("Curtailed load", "suffix: MW", curtailment),
    ]


def limits() -> list[Panel]:
    margin = {"{{source}}, to {{limit}}": "@voltage_margin_pu"}
    loading = {"{{source}}": "@max_loading_percent"}
    broken = {"planned": '@violations{dispatch="active"}', "realised": "@realised_violations"}
    return [
        with_limit(chart("Least voltage margin", "suffix: pu", margin), "red", 0, "green"),
        with_limit(chart("Most loaded branch", "percent", loading), "green", 100, "red"),
        chart("Broken limits", "none", broken).decimals(0),
    ]


def solver() -> list[Panel]:
    seconds = {"solve": "@last_solve_seconds", "budget": "@last_solve_budget_seconds"}
    slow = "histogram_quantile(0.95, @solve_duration_seconds_bucket)"
    events = {
        "{{status}}": "@dispatches_total",
        "redispatches": "@redispatches_total",
        "solver restarts": "@solver_restarts_total",
    }
    return [
        chart("Time against the budget", "s", seconds | {"95% since the start": slow}),
        chart("Gain by stage, per hour", DOLLARS, {"{{stage}}": "@stage_gain_dollars_per_hour"}),
        chart("Dispatches so far", "none", events).decimals(0),
    ]


def inputs() -> list[Panel]:
    age = {"age": "@reading_age_seconds", "stale from": "@reading_age_limit_seconds"}
    rejected = {"{{reason}}": "rate(@rejected_messages_total[$__rate_interval])"}
    refused = {"{{sensor}} {{reason}}": "rate(@refused_readings_total[$__rate_interval])"}
    calibration = {"{{level}}": "avg by (level) (@forecast_calibration_ratio)"}
    return [
        chart("Age of the readings", "s", age).span(12),
        stacked("Rejected messages", "suffix: /s", rejected).span(12),
        stacked("Refused readings", "suffix: /s", refused).span(12),
        chart("Outcomes below each forecast quantile", "percentunit", calibration).span(12),
    ]


def figure(title: str, unit: str, queries: Queries) -> stat.Panel:
    """The present value only, so that nothing stale is shown once the controller is gone."""
    return (
        stat.Panel()
        .title(title)
        .unit(unit)
        .span(4)
        .height(4)
        .targets([target.instant() for target in targets(queries)])
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .text_mode(options.BigValueTextMode("value" if "" in queries else "value_and_name"))
        .graph_mode(options.BigValueGraphMode.NONE)
        .color_mode(options.BigValueColorMode.NONE)
    )


def word(title: str, query: str, colours: dict[str, str]) -> stat.Panel:
    """Shows the first word for 0, the second for 1, and so on."""
    words = {
        str(value): model.ValueMappingResult(text=text, color=colour, index=value)
        for value, (text, colour) in enumerate(colours.items())
    }
    return (
        figure(title, "none", {"": query})
        .mappings([model.ValueMap(options=words)])
        .thresholds(thresholds("text"))
        .color_mode(options.BigValueColorMode.VALUE)
    )


def fault_count(title: str, query: str) -> stat.Panel:
    return (
        figure(title, "none", {"": query})
        .thresholds(thresholds("green", model.Threshold(value=1, color="red")))
        .color_mode(options.BigValueColorMode.VALUE)
    )


def chart(title: str, unit: str, queries: Queries) -> timeseries.Panel:
    return (
        timeseries.Panel()
        .title(title)
        .unit(unit)
        .span(8)
        .height(8)
        .targets([target.range() for target in targets(queries)])
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .show_points(options.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True))
    )


def stacked(title: str, unit: str, queries: Queries) -> timeseries.Panel:
    stacking = common.StackingConfig().mode(options.StackingMode.NORMAL)
    return chart(title, unit, queries).stacking(stacking).fill_opacity(60)


def with_limit(panel: timeseries.Panel, below: str, limit: float, above: str) -> timeseries.Panel:
    style = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.AREA)
    steps = thresholds(below, model.Threshold(value=limit, color=above))
    return panel.thresholds(steps).thresholds_style(style)


def thresholds(base_colour: str, *steps: model.Threshold) -> dashboard.ThresholdsConfig:
    return (
        dashboard.ThresholdsConfig()
        .mode(model.ThresholdsMode.ABSOLUTE)
        .steps([model.Threshold(value=None, color=base_colour), *steps])
    )


def targets(queries: Queries) -> list[prometheus.Dataquery]:
    return [
        prometheus.Dataquery().ref_id(name).expr(expanded(query)).legend_format(legend)
        for name, (legend, query) in zip(ascii_uppercase, queries.items(), strict=False)
    ]


def expanded(query: str) -> str:
    def selector(match: re.Match[str]) -> str:
        labels = ",".join(filter(None, ['instance="$instance"', match[2]]))
        return f"reefdispatch_{match[1]}{{{labels}}}"

    return re.sub(r"@(\w+)(?:\{(.*?)\})?", selector, query)


def render() -> str:
    controller = (
        dashboard.QueryVariable("instance")
        .label("Controller")
        .datasource(DATA_SOURCE)
        .query('label_values(up{job="reefdispatch"}, instance)')
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    board = (
        dashboard.Dashboard("reefdispatch")
        .uid("reefdispatch")
        .timezone("utc")
        .time("now-6h", "now")
        .refresh("10s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(controller)
    )
    ids = count(1)
    for question, panels in rows().items():
        board.with_row(dashboard.Row(question).id(next(ids)))
        for panel in panels:
            board.with_panel(panel.id(next(ids)).datasource(DATA_SOURCE))
    return json.dumps(board.build(), cls=JSONEncoder, indent=2) + "\n"


if __name__ == "__main__":
    FILE.write_text(render())
