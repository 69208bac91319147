"""Time and peak memory of a whole process."""

import os
import subprocess
import sys
import time
from typing import NamedTuple


class Run(NamedTuple):
    output: str
    seconds: float
    peak_mb: float


# A child's peak starts at its parent's, so a small parent stands in between.
_SMALL_PARENT = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def run_python(*arguments):
    began = time.perf_counter()
    command = [sys.executable, "-c", _SMALL_PARENT, *map(str, arguments)]
    lines = subprocess.run(
        command, stdout=subprocess.PIPE, text=True, check=True
    ).stdout.splitlines()
    per_mb = 2**20 if sys.platform == "darwin" else 2**10
    return Run(os.linesep.join(lines[:-1]), time.perf_counter() - began, int(lines[-1]) / per_mb)
