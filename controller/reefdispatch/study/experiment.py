"""Every contender on every case, several times."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.parallel import run_jobs
from reefdispatch.report.files import write_atomically
from reefdispatch.scenario.model import Scenario
from reefdispatch.study.runs import Case, Contender, Job, Run, perform

CSV_COLUMNS = (
    "scenario", "algorithm", "run", "seed", "fitness", "cost", "secure", "evaluations", "seconds",
)  # fmt: skip


@dataclass(frozen=True)
class Plan:
    cases: dict[str, Case]
    contenders: Sequence[Contender]  # The first is the one that the others are compared with.
    seeds: range
    evaluations: int


@dataclass(frozen=True)
class CaseResults:
    name: str
    case: Case
    evaluations: int
    runs: dict[str, list[Run]]  # By contender, in the plan's order; and then by seed.

    @property
    def subject(self) -> str:
        return next(iter(self.runs))

    @property
    def fitness(self) -> dict[str, Floats]:
        return {
            name: np.array([run.score.fitness for run in runs]) for name, runs in self.runs.items()
        }

    @property
    def best_known_cost(self) -> float | None:
        return self.case.settings.best_known_cost if isinstance(self.case, Scenario) else 0.0

    @property
    def reference_cost(self) -> float | None:
        """The best known cost; failing that, the cheapest secure run's; failing that, None."""
        if self.best_known_cost is not None:
            return self.best_known_cost
        scores = (run.score for runs in self.runs.values() for run in runs)
        return min((score.cost for score in scores if score.secure), default=None)

    def median_run(self, contender: str) -> Run:
        """Of an even number, the better of the two in the middle."""
        runs = sorted(self.runs[contender], key=lambda run: run.score.fitness)
        return runs[(len(runs) - 1) // 2]


def conduct(plan: Plan, out: Path, workers: int | None, cluster: str | None) -> list[CaseResults]:
    """Do the runs that `out` does not hold yet, and write `runs.csv` there."""
    # Run by run, so that progress is even although some algorithms are slower than others.
    keys = list(product(plan.seeds, plan.cases, plan.contenders))
    jobs = [Job(plan.cases[case], who, seed, plan.evaluations) for seed, case, who in keys]
    finished = run_jobs(
        perform, jobs, Run, keep_in=out / "progress", workers=workers, cluster=cluster, unit="runs"
    )
    runs = dict(zip(keys, finished, strict=True))
    results = [
        CaseResults(
            name,
            case,
            plan.evaluations,
            {who.name: [runs[seed, name, who] for seed in plan.seeds] for who in plan.contenders},
        )
        for name, case in plan.cases.items()
    ]
    write_atomically(out / "runs.csv", _as_csv(results).encode())
    return results


def _as_csv(results: Sequence[CaseResults]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(CSV_COLUMNS)
    for case in results:
        for contender, runs in case.runs.items():
            for number, run in enumerate(runs, 1):
                which = case.name, contender, number, run.seed
                score = run.score.fitness, run.score.cost, str(run.score.secure).lower()
                writer.writerow([*which, *score, run.evaluations, run.seconds])
    return text.getvalue()
