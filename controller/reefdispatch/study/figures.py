"""A case's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator
from scipy.special import ndtri

from reefdispatch.arrays import Floats
from reefdispatch.renewables.models import model_of
from reefdispatch.report import style
from reefdispatch.scenario.model import Renewable, Scenario
from reefdispatch.search.substrates import SUBSTRATES
from reefdispatch.study.experiment import CaseResults
from reefdispatch.study.runs import CREDIT_PERIODS, checkpoints
from reefdispatch.study.tables import by_mean

CLOSE_UP = 4
ROUNDING = 1e-16  # On a logarithmic scale, anything smaller is drawn here.
RESOURCE_LABELS = {
    "wind_speed_m_s": "Wind speed, m/s",
    "irradiance_w_m2": "Irradiance, W/m²",
    "river_flow_m3_s": "River flow, m³/s",
}


def resources(units: list[tuple[Renewable, float]], samples: int) -> Figure:
    """For each unit and its scheduled MW: the resource, the power and the uncertainty cost."""
    figure, panels = style.new_figure(len(units), 3, row_height_in=2.1)
    scores = ndtri((np.arange(samples) + 0.5) / samples)
    for row, (unit, scheduled_mw) in enumerate(units):
        model = model_of(unit)
        resource = model.value_at(scores)
        available_mw = model.power_mw(resource)
        cost = np.maximum(
            unit.surplus_cost_per_mwh * (available_mw - scheduled_mw),
            unit.shortfall_cost_per_mwh * (scheduled_mw - available_mw),
        )
        left, middle, right = panels[3 * row : 3 * row + 3]
        left.hist(resource, 30, color=style.SKY, edgecolor="white", linewidth=0.4)
        middle.hist(available_mw, 30, color=style.GREEN, edgecolor="white", linewidth=0.4)
        right.hist(cost, 30, color=style.AMBER, edgecolor="white", linewidth=0.4)
        middle.axvline(scheduled_mw, color=style.INK, linestyle="--", label="scheduled power")
        right.axvline(cost.mean(), color=style.INK, linestyle=":", label="expected cost")
        style.label(left, unit.id, RESOURCE_LABELS[model.quantity], "Samples")
        style.label(middle, x="Available power, MW")
        style.label(right, x="Uncertainty cost, $/h")
    style.legend(figure)
    return figure


def convergence(results: CaseResults) -> Figure:
    figure, (whole, late) = style.new_figure(1, 2, row_height_in=4)
    evaluations = checkpoints(results.evaluations)
    second_half = evaluations >= results.evaluations / 2
    is_grid = isinstance(results.case, Scenario)
    floor = min(values.min() for values in results.fitness.values()) if is_grid else 0.0
    leaders = by_mean(results)[:CLOSE_UP]
    for name, colour in _colours(results).items():
        mean = np.mean([run.curve for run in results.runs[name]], axis=0)
        width = 2.4 if name == results.subject else 1.3
        excess = np.maximum(mean - floor, 1e-3 if is_grid else ROUNDING)
        whole.semilogy(evaluations, excess, color=colour, linewidth=width, label=name)
        if name in leaders:
            late.plot(evaluations[second_half], mean[second_half], color=colour, linewidth=width)
    above = "Mean fitness above the best run's, $/h" if is_grid else "Mean value"
    style.label(whole, "All algorithms", "Evaluations", above)
    style.label(late, "The best, in the second half", "Evaluations", _fitness_label(results))
    late.ticklabel_format(axis="y", useOffset=False)
    for panel in (whole, late):
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
    style.legend(figure)
    return figure


def boxes(results: CaseResults) -> Figure:
    figure, (every, best) = style.new_figure(1, 2, row_height_in=3.8)
    names = by_mean(results)
    for panel, shown, title in (
        (every, names, "All algorithms"),
        (best, names[:CLOSE_UP], "The best"),
    ):
        _notched_boxes(panel, {name: results.fitness[name] for name in shown}, _colours(results))
        style.label(panel, title, y=_fitness_label(results))
    return figure


def substrate_credit(results: CaseResults) -> Figure | None:
    """None if no reef found an improvement."""
    reefs = {name: runs for name, runs in results.runs.items() if any(r.credit for r in runs)}
    if not reefs:
        return None
    figure, panels = style.new_figure(1, len(reefs))
    width = results.evaluations / CREDIT_PERIODS
    centres = (np.arange(CREDIT_PERIODS) + 0.5) * width
    nothing = [0] * CREDIT_PERIODS
    for panel, (name, runs) in zip(panels, reefs.items(), strict=True):
        stacked = np.zeros(CREDIT_PERIODS)
        for substrate, colour in zip(SUBSTRATES, style.COLOURS, strict=False):
            found = np.mean([run.credit.get(substrate, nothing) for run in runs], axis=0)
            panel.bar(centres, found, 0.9 * width, stacked, color=colour, label=substrate)
            stacked = stacked + found
        panel.set_ylim(0, 1.05 * stacked.max())
        panel.xaxis.set_major_locator(MaxNLocator(6))
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        style.label(panel, name, "Evaluations", "New best results in a run")
    style.legend(figure, len(SUBSTRATES))
    return figure


def _notched_boxes(panel: Axes, samples: dict[str, Floats], colours: dict[str, str]) -> None:
    panel.ticklabel_format(axis="y", useOffset=False)
    pooled = np.concatenate(list(samples.values()))
    if pooled.min() >= 0 and pooled.max() > 100 * max(pooled.min(), ROUNDING):
        # Boxes of the logarithms: on a logarithmic axis, a notch could reach below zero.
        samples = {name: np.log10(np.maximum(values, ROUNDING)) for name, values in samples.items()}
        panel.yaxis.set_major_locator(MaxNLocator(7, integer=True))
        panel.yaxis.set_major_formatter("$10^{{{x:g}}}$")
    drawn = panel.boxplot(
        list(samples.values()),
        notch=True,
        patch_artist=True,
        widths=0.55,
        medianprops={"color": style.INK},
        flierprops={"markersize": 4},
    )
    for box, name in zip(drawn["boxes"], samples, strict=True):
        box.set(facecolor=(colours[name], 0.6), edgecolor=colours[name])
    panel.set_xticklabels(list(samples), rotation=35, ha="right", rotation_mode="anchor")


def _colours(results: CaseResults) -> dict[str, str]:
    return dict(zip(results.runs, style.COLOURS, strict=False))


def _fitness_label(results: CaseResults) -> str:
    return "Fitness, $/h" if isinstance(results.case, Scenario) else "Value"
