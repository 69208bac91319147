"""Runs controller, simulator and Mosquitto for many accelerated hours, under seeded faults.

    python -m tests.benchmarks.soak --hours 1000 --faults 60

Faults that restart a process come in the first 40% of the run, so that a leak has the rest of it
to show. The last tenth is spent under a flood of bad messages.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.benchmarks import soak_faults as faults
from tests.benchmarks.soak_loop import Loop
from tests.benchmarks.soak_verdicts import verdicts
from tests.support.processes import Processes

RESTARTS_END, FLOOD_BEGINS = 0.4, 0.9
WARM_UP_SHARE = 0.1


def schedule(count, chance):
    """Pairs of a share of the run and a fault. Every kind takes its turn."""
    early = round(count * RESTARTS_END / FLOOD_BEGINS)
    planned = []
    for kinds, number, begin, end in [
        (faults.RESTARTING, early, 0.02, RESTARTS_END),
        (faults.PASSING, count - early, RESTARTS_END, FLOOD_BEGINS),
    ]:
        drawn = chance.sample([kinds[turn % len(kinds)] for turn in range(number)], number)
        for slot, kind in enumerate(drawn):
            planned.append((begin + (end - begin) * (slot + chance.random() / 2) / number, kind))
    return planned


def soak(loop, options):
    chance = random.Random(options.seed)
    run_s = options.hours * 3600 / options.speed
    loop.start()
    began = time.time()
    planned = schedule(options.faults, chance)
    for share, fault in planned:
        loop.idle_until(began + share * run_s)
        print(f"{time.time() - began:6.1f} s  {fault.__name__.replace('_', ' ')}", file=sys.stderr)
        fault(loop, chance)
        loop.wait_until_ready()
        if fault in faults.RESTARTING:
            loop.warm_at = time.time() + WARM_UP_SHARE * run_s
    loop.warm_at = loop.warm_at or began + WARM_UP_SHARE * run_s
    loop.idle_until(max(began + FLOOD_BEGINS * run_s, loop.warm_at))
    # Each start of the simulator takes up to an hour to reach its first interval.
    made_up_s = (len(loop.clocks()) + 1) * 3600 / options.speed
    flood = faults.flood(loop, (1 - FLOOD_BEGINS) * run_s + made_up_s)
    loop.stop_the_clock()

    kinds = Counter(fault.__name__.replace("_", " ") for _, fault in planned)
    print(f"{len(planned)} faults:", ", ".join(f"{n} × {kind}" for kind, n in kinds.items()))
    return verdicts(loop, flood, options.hours)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenario", default="ieee57-wind-solar-hydro")
    parser.add_argument("--hours", type=int, default=1000)
    parser.add_argument("--faults", type=int, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--speed", type=float, default=5000, help="simulated seconds per second")
    parser.add_argument("--out", type=Path, help="keep the logs and the journal in this new folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if options.out:
            options.out.mkdir(parents=True)
        with Processes(options.out or Path(scratch)) as processes:
            results = soak(Loop(processes, options), options)
    for passed, words in results:
        print("pass" if passed else "FAIL", words)
    return 0 if all(passed for passed, _ in results) else 1


if __name__ == "__main__":
    sys.exit(main())
