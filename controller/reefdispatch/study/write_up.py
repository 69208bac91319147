"""The study's `report.html`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from reefdispatch.report.page import Report
from reefdispatch.scenario.model import Scenario
from reefdispatch.study import figures, statistics, tables
from reefdispatch.study.experiment import CaseResults, Plan
from reefdispatch.study.tables import dollars, probability

UNITS_IN_A_FIGURE = 6


def write_report(plan: Plan, results: Sequence[CaseResults], out: Path) -> Path:
    report = Report(
        "Comparison of search algorithms",
        f"Runs of each algorithm on each case: {len(plan.seeds)}, from seed {plan.seeds[0]}. "
        f"Evaluations in a run: {plan.evaluations:,}, with no refinement.",
    )
    _overview(report, results)
    for case in results:
        report.section(case.name)
        _results(report, case)
        _tests(report, case)
        if isinstance(case.case, Scenario):
            _savings(report, case)
        _substrates(report, case)
        if isinstance(case.case, Scenario):
            _renewables(report, case, case.case)
    return report.write(out)


def _overview(report: Report, results: Sequence[CaseResults]) -> None:
    report.section("Overview")
    on_grids = isinstance(results[0].case, Scenario)
    if on_grids:
        report.text(
            "Each algorithm minimises the paper's fitness: the cost in $/h, plus a penalty of "
            "10⁷ times the sum of the squared violations in per unit. That optimum lies slightly "
            "outside the limits, so a good run need not be secure. Within one run, all algorithms "
            "share the same Monte Carlo samples."
        )

    def median(case: CaseResults, name: str) -> str:
        value = float(np.median(case.fitness[name]))
        return dollars(value) if on_grids else f"{value:.3g}"

    report.table(
        ["Median fitness", *(case.name for case in results)],
        [[name, *(median(case, name) for case in results)] for name in results[0].runs],
        note="Lower is better." + ("" if on_grids else " Each function's minimum is 0."),
    )


def _results(report: Report, results: CaseResults) -> None:
    note = "Seconds is the median time of a run."
    if isinstance(results.case, Scenario):
        own = [run.score for run in results.runs[results.subject]]
        cost = float(np.median([score.cost for score in own]))
        report.key_figures(
            {
                "Lowest mean fitness": tables.by_mean(results)[0],
                f"Median cost of {results.subject}": f"{dollars(cost)} $/h",
                "Its gap": tables.gap(results, cost),
                "Its secure runs": f"{sum(score.secure for score in own)} of {len(own)}",
            }
        )
        note = f"The first five figures are of the fitness, in $/h. {_reference(results)} {note}"
    report.table(*tables.summary(results), note=note)
    if isinstance(results.case, Scenario):
        report.table(*tables.controls(results), folded_as="Control settings of each median run")
    report.figure(
        f"{results.name}-convergence",
        figures.convergence(results),
        "Convergence: the best fitness so far, as a mean over the runs. An algorithm whose name "
        "starts with ce+ changes method half-way.",
    )
    report.figure(
        f"{results.name}-boxplot",
        figures.boxes(results),
        "Notched box plots of the final fitness. Where two notches do not overlap, the medians "
        "differ with about 95% confidence. A notch folds back where it is wider than its box.",
    )


def _reference(results: CaseResults) -> str:
    if results.reference_cost is None:
        return "There is no gap: the scenario gives no best known cost, and no run was secure."
    cost = f"{dollars(results.reference_cost)} $/h"
    if results.best_known_cost is None:
        return (
            "The scenario gives no best known cost, so the gap is from the median cost to the "
            f"cheapest secure run, {cost}."
        )
    return f"The gap is from the median cost to the best known secure cost, {cost}."


def _tests(report: Report, results: CaseResults) -> None:
    report.heading("Do the algorithms differ?")
    comparison = statistics.compare(results.fitness)
    if comparison is None:
        report.text("ANOVA and Tukey's test need two algorithms or more, with runs that vary.")
        return
    differ = "differ" if comparison.anova_p < statistics.SIGNIFICANCE else "show no difference"
    anova, kruskal = (
        probability(p, prefix="= ") for p in (comparison.anova_p, comparison.kruskal_p)
    )
    report.text(
        f"At the 5% level, the means of the fitness {differ}. "
        f"ANOVA gives F = {comparison.anova_f:.3g} and p {anova}; Kruskal–Wallis gives p {kruskal}."
    )
    report.table(
        *tables.tests(results, comparison),
        note="Normality is by Shapiro–Wilk: below 0.05, the runs are not normal. An algorithm's "
        "rank is 1 plus the number that Tukey's test finds better. ANOVA and Tukey assume normal "
        "runs of equal spread, so one erratic algorithm can hide the differences among the rest. "
        "The last two columns assume neither: they are a signed-rank test of the runs in pairs, "
        "with Holm's correction.",
    )
    report.table(*tables.tukey_pairs(results, comparison), folded_as="Tukey's test for each pair")


def _savings(report: Report, results: CaseResults) -> None:
    report.heading(f"Savings of {results.subject}")
    report.table(
        *tables.savings(results),
        note="Means of the difference within each run, ± the 95% confidence interval. A negative "
        f"saving means that the baseline was cheaper. A month is {tables.HOURS_PER_MONTH} such "
        "hours. The penalty is not money: it measures broken limits, and a baseline that breaks "
        "them can be cheaper for it.",
    )


def _substrates(report: Report, results: CaseResults) -> None:
    if figure := figures.substrate_credit(results):
        report.heading("Which substrates found the improvements")
        report.figure(
            f"{results.name}-substrates",
            figure,
            "Generations that ended on a new best, by the substrate that bred it: two-point and "
            "multi-point crossover, differential evolution, harmony search, SBX and BLX-α.",
        )


def _renewables(report: Report, results: CaseResults, scenario: Scenario) -> None:
    setpoints = results.median_run(results.subject).setpoints
    scheduled_mw = {unit.id: unit.p_mw for unit in setpoints.generators} if setpoints else {}
    units = [(unit, scheduled_mw.get(unit.id, 0.0)) for unit in scenario.renewables]
    if units:
        report.heading("Renewable units")
    samples = scenario.settings.solver.samples
    for first in range(0, len(units), UNITS_IN_A_FIGURE):
        report.figure(
            f"{results.name}-resources" + (f"-{first // UNITS_IN_A_FIGURE + 1}" if first else ""),
            figures.resources(units[first : first + UNITS_IN_A_FIGURE], samples),
            f"Histograms of {samples:,} stratified samples of each unit's resource, its available "
            f"power, and its uncertainty cost at the schedule of the median {results.subject} run.",
        )
