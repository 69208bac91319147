"""A case's results as tables of text."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.study import statistics
from reefdispatch.study.experiment import CaseResults
from reefdispatch.study.functions import FunctionCase
from reefdispatch.study.runs import Score
from reefdispatch.study.statistics import SIGNIFICANCE, Comparison, Estimate

HOURS_PER_MONTH = 720
PAPERS_FOUR = ("ce+cro-sl", "cro-sl", "ce", "ce+epso")
UNKNOWN = "–"


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def summary(results: CaseResults) -> Table:
    """The spread of each contender's fitness, best mean first."""
    is_function = isinstance(results.case, FunctionCase)
    show = "{:.3g}".format if is_function else dollars
    header = ["Algorithm", "Best", "Median", "Worst", "Mean", "Std"]
    header += [] if is_function else ["Median cost", "Gap", "Secure"]
    rows = []
    for name in by_mean(results):
        runs, fitness = results.runs[name], results.fitness[name]
        row = [name, *map(show, [fitness.min(), np.median(fitness), fitness.max(), fitness.mean()])]
        row.append(show(fitness.std(ddof=1)) if len(runs) > 1 else UNKNOWN)
        if not is_function:
            cost = float(np.median([run.score.cost for run in runs]))
            row += [dollars(cost), gap(results, cost), _secure([run.score for run in runs])]
        rows.append([*row, f"{np.median([run.seconds for run in runs]):.2f}"])
    return Table([*header, "Seconds"], rows)


def tests(results: CaseResults, comparison: Comparison) -> Table:
    fitness, subject = results.fitness, results.subject
    four = statistics.compare({name: fitness[name] for name in PAPERS_FOUR if name in fitness})
    rank_p = statistics.rank_test_p(fitness, subject)

    def verdict(name: str) -> str:
        if name == subject:
            return UNKNOWN
        if rank_p[name] >= SIGNIFICANCE:
            return "no clear difference"
        return "better" if np.median(fitness[name] - fitness[subject]) < 0 else "worse"

    header = ["Algorithm", "Normality p", "Tukey rank", "Tukey rank among the paper's four"]
    rows = [
        [
            name,
            probability(statistics.normality_p(fitness[name])),
            str(comparison.rank[name]),
            str(four.rank.get(name, UNKNOWN)) if four else UNKNOWN,
            probability(rank_p.get(name)),
            verdict(name),
        ]
        for name in by_mean(results)
    ]
    return Table([*header, "Wilcoxon p", f"Against {subject}"], rows)


def tukey_pairs(results: CaseResults, comparison: Comparison) -> Table:
    names = by_mean(results)
    rows = [
        [one, *(probability(None if one == two else comparison.tukey_p[one][two]) for two in names)]
        for one in names
    ]
    return Table(["p", *names], rows)


def savings(results: CaseResults) -> Table:
    """What the subject saves against each baseline, paired by run."""
    baselines = {name: [run.score for run in runs] for name, runs in results.runs.items()}
    own = baselines.pop(results.subject)
    merit_order = [run.merit_order for run in results.runs[results.subject] if run.merit_order]
    rows = []
    for name, scores in (baselines | {"merit_order": merit_order}).items():
        pairs = list(zip(scores, own, strict=True))
        cost = np.array([theirs.cost - ours.cost for theirs, ours in pairs])
        penalty = np.array([theirs.penalty - ours.penalty for theirs, ours in pairs])
        amounts = [(cost, 2), (cost * HOURS_PER_MONTH, 0), (penalty, 2)]
        cells = [_interval(statistics.estimate(values), digits) for values, digits in amounts]
        rows.append([name, *cells, _secure(scores)])
    header = ["Against", "Cost saved, $/h", "Cost saved, $/month", "Penalty avoided, per hour"]
    return Table([*header, "Baseline secure"], rows)


def controls(results: CaseResults) -> Table:
    """The settings of each contender's median run."""
    runs = {name: results.median_run(name) for name in results.runs}
    columns = [
        {"run's seed": str(run.seed), "cost, $/h": dollars(run.score.cost)}
        | (_settings(run.setpoints) if run.setpoints else {})
        for run in runs.values()
    ]
    rows = [[key, *(column[key] for column in columns)] for key in columns[0]]
    return Table(["Control", *runs], rows)


def by_mean(results: CaseResults) -> list[str]:
    fitness = results.fitness
    return sorted(fitness, key=lambda name: fitness[name].mean())


def gap(results: CaseResults, cost: float) -> str:
    reference = results.reference_cost
    return f"{(cost - reference) / abs(reference):+.3%}" if reference else UNKNOWN


def dollars(value: float, digits: int = 2) -> str:
    return f"{value:z,.{digits}f}" if abs(value) < 1e9 else f"{value:.2e}"


def probability(value: float | None, prefix: str = "") -> str:
    if value is None:
        return UNKNOWN
    return "< 0.001" if value < 0.001 else f"{prefix}{value:.3f}"


def _interval(estimate: Estimate, digits: int) -> str:
    margin = "" if estimate.margin is None else f" ± {dollars(estimate.margin, digits)}"
    return dollars(estimate.mean, digits) + margin


def _secure(scores: Sequence[Score]) -> str:
    return f"{sum(score.secure for score in scores)}/{len(scores)}"


def _settings(setpoints: Setpoints) -> dict[str, str]:
    return (
        {f"{unit.id}, MW": f"{unit.p_mw:.2f}" for unit in setpoints.generators}
        | {f"{unit.id}, pu": f"{unit.vm_pu:.4f}" for unit in setpoints.generators}
        | {f"{tap.id}, ratio": f"{tap.ratio:.4g}" for tap in setpoints.taps}
        | {f"{shunt.id}, MVAr": f"{shunt.mvar:z.1f}" for shunt in setpoints.shunts}
        | {f"{load.id}, MW curtailed": f"{load.curtail_mw:.2f}" for load in setpoints.loads}
    )
