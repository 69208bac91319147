"""The whole demo on one core, which it shares with processes that never rest. Linux only."""

import argparse
import os
import re
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.processes import REEFSIM, Processes

ROW = re.compile(r"^\d{4}-\d\d-\d\d \d\d:\d\d  (\w+)", re.MULTILINE)


def main():
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the demo.")
    parser.add_argument("--busy", type=int, default=1, help="processes that compete for the core")
    parser.add_argument("--hours", type=int, default=24)
    options, for_demo = parser.parse_known_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        for _ in range(options.busy):
            processes.start("busy", sys.executable, "-c", "while True: pass")
        ports = "--mqtt-port", 0, "--http-port", 0
        demo = processes.start(
            "demo", *REEFSIM, "demo", "--hours", options.hours, *ports, *for_demo
        )
        status = demo.wait(timeout_s=1800 + 10 * options.hours)
        print(demo.stdout, demo.stderr, sep="")
        statuses = ROW.findall(demo.stdout)
    return int(status != 0 or statuses[1:] != ["secure"] * (options.hours - 1))


if __name__ == "__main__":
    sys.exit(main())
