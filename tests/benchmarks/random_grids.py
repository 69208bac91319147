"""Random small grids, each on three bases, with every secure dispatch checked by pandapower.

The arguments are the number of grids and the first seed.
"""

import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.random_grids import TOLERANCE, try_out

BASES_MVA = 0.1, 100, 10_000


def main(count=300, first=0):
    verdicts, faults, worst, spread = Counter(), Counter(), 0.0, 0.0
    with TemporaryDirectory() as folder:
        for seed in range(first, first + count):
            outcome = try_out(seed, BASES_MVA, Path(folder))
            is_secure = set(outcome.statuses) == {"secure"}
            verdicts.update({outcome.statuses[0]: 1, "known secure": outcome.has_secure_witness})
            found = {
                "refuted by pandapower": outcome.worst_confirmed > TOLERANCE,
                "changed by the base": len(set(outcome.statuses)) > 1,
                "known secure, and not found so": outcome.has_secure_witness and not is_secure,
            }
            faults.update({fault: int(happened) for fault, happened in found.items()})
            if any(found.values()):
                print(f"Seed {seed}: {outcome}", flush=True)
            worst = max(worst, outcome.worst_confirmed)
            if is_secure:
                spread = max(spread, np.ptp(outcome.costs) / np.abs(outcome.costs).max())
    for name, number in {"grids": count, **verdicts, **faults}.items():
        print(f"{number:5d} {name}")
    print(f"Worst excess of a secure dispatch: {worst:.1e} of its limit")
    print(f"Widest difference in a secure cost between bases: {spread:.1e} of it")
    return int(faults.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
