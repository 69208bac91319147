"""How closely `solve` keeps budgets that end in the middle of its stages, and its peak memory."""

import sys

from reefdispatch import Dispatch
from tests.benchmarks.pglib import path_of
from tests.benchmarks.processes import run_python

RUNS = [
    *(("ieee57-wind", budget_s) for budget_s in (0.2, 0.5, 1, 2)),
    *(("ieee57-strict", budget_s) for budget_s in (1, 3)),
    *((path_of("case118_ieee"), budget_s, "--outages=all") for budget_s in (1, 5)),
    (path_of("case300_ieee"), 1, "--no-refine"),
    *((path_of("case2869_pegase"), budget_s) for budget_s in (0.5, 1, 2, 3)),
]


def main():
    worst = 0.0
    print("| Scenario | Budget, s | Used, % | Status | MB |")
    for scenario, budget_s, *flags in RUNS:
        run = run_python(
            "-m", "reefdispatch", "solve", scenario, "--json", "--budget", budget_s, *flags
        )
        dispatch = Dispatch.model_validate_json(run.output)
        used = 100 * dispatch.solver.seconds / budget_s
        worst = max(worst, used)
        name = " ".join([getattr(scenario, "stem", scenario), *flags])
        print(
            f"| {name} | {budget_s} | {used:.0f} | {dispatch.status} | {run.peak_mb:.0f} |",
            flush=True,
        )
    return int(worst > 105)


if __name__ == "__main__":
    sys.exit(main())
