"""Drives the core through many hours of random faults, under the oracle.

python -m tests.benchmarks.random_site --hours 10000 --faults 500
"""

import argparse
import sys
from collections import Counter

from tests.control.oracle import Broken
from tests.control.random_site import RandomSite


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=10_000)
    parser.add_argument("--faults", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--runs", type=int, default=1, help="each with the next seed")
    options = parser.parse_args()
    counts = Counter()
    for seed in range(options.seed, options.seed + options.runs):
        site = RandomSite(seed)
        try:
            counts += site.run(options.hours, options.faults)
        except Broken as broken:
            print(f"FAIL seed {seed}, hour {site.rig.hour:.4f}: {broken}")
            counts["failed runs"] += 1
    print(", ".join(f"{name}: {count:,}" for name, count in sorted(counts.items())))
    return bool(counts["failed runs"])


if __name__ == "__main__":
    sys.exit(main())
