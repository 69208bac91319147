"""How soon a cold start is secure, as a share of the time of `--evaluations 30000 --no-refine`."""

import sys
from statistics import median

from reefdispatch import load_scenario, solve
from reefdispatch.dispatch import Dispatcher
from tests.problems import CASES, request_for

LOADS = 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95
SEEDS = range(3)


def seconds_to_secure(scenario, operating, seed, budget_s):
    """Infinite unless the dispatch at the end of the budget is secure."""
    dispatcher, seen = Dispatcher(scenario, operating=operating), []
    update = {"seed": seed, "budget_s": budget_s, "evaluations": None}
    request = request_for(scenario, load_error_common=0.01).model_copy(update=update)
    if dispatcher.dispatch(request, seen.append).dispatch.status != "secure":
        return float("inf")
    return next(each.dispatch.solver.seconds for each in seen if each.dispatch.status == "secure")


def main():
    worst = 0.0
    print("| Case | Operating | Search, s | Median share | Worst share |")
    for case in CASES:
        shares, searches = {False: [], True: []}, []
        for load_scale in LOADS:
            scenario = load_scenario(case, {"load_scale": load_scale})
            search_s = solve(scenario, evaluations=30_000, refine=False).solver.seconds
            searches.append(search_s)
            for operating, found in shares.items():
                found += [
                    seconds_to_secure(scenario, operating, seed, search_s / 2) / search_s
                    for seed in SEEDS
                ]
        for operating, found in shares.items():
            print(
                f"| {case} | {operating} | {median(searches):.2f} | {median(found):.3f} "
                f"| {max(found):.3f} |",
                flush=True,
            )
            worst = max(worst, *found)
    return int(worst > 0.5)


if __name__ == "__main__":
    sys.exit(main())
