"""Every outage of PGLib's 118-bus grid in 60 s, with each verdict checked by pandapower."""

import sys
from collections import Counter

from reefdispatch import load_scenario, solve
from reefsim.plant import Plant
from tests.benchmarks.pglib import path_of

BUDGET_S = 60


def main():
    met = True
    print("| Reactive limits | Seconds | Cost, $/h | Verdicts | Confirmed |")
    for mode in "hard", "release":
        settings = {"outages": "all", "limits.outage_reactive_limits": mode}
        scenario = load_scenario(path_of("case118_ieee"), settings)
        dispatch, plant = solve(scenario, budget_s=BUDGET_S), Plant(scenario)
        confirmed = 0
        for outage in dispatch.outages:
            state = plant.confirm(
                dispatch.setpoints, outage=outage.id, enforce_q_limits=mode == "release"
            )
            kinds = {violation.kind for violation in state.violations}
            theirs = not kinds, "load_cut_off" in kinds
            confirmed += theirs == (outage.verdict == "secure", outage.verdict == "islands_load")
        verdicts = Counter(outage.verdict for outage in dispatch.outages)
        print(
            f"| {mode} | {dispatch.solver.seconds:.1f} | {dispatch.cost.total:,.0f} "
            f"| {dict(verdicts)} | {confirmed} of {len(dispatch.outages)} |",
            flush=True,
        )
        met &= confirmed == len(dispatch.outages) and dispatch.solver.seconds <= BUDGET_S
        met &= not plant.confirm(dispatch.setpoints).violations
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
