"""Jobs for real worker processes, and a program that runs some."""

import os
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from reefdispatch.errors import InputError
from reefdispatch.parallel import run_jobs


@dataclass(frozen=True)
class Job:
    number: int
    folder: Path
    fault: str = ""


def square(job):
    """Leaves a file named for the job and the process, each time that it starts."""
    first_time = not starts(job.folder, job.number)
    (job.folder / f"started-{job.number}-{os.getpid()}").touch()
    if job.fault == "always dies" or (job.fault == "dies once" and first_time):
        os.kill(os.getpid(), signal.SIGKILL)
    if job.fault == "hangs once" and first_time:
        time.sleep(3600)
    if job.fault == "refuses":
        raise InputError("grid.m: no buses")
    return job.number**2


def threads(_):
    return [os.environ["REEFDISPATCH_THREADS"], os.environ["OPENBLAS_NUM_THREADS"]]


def starts(folder, number="*"):
    return list(folder.glob(f"started-{number}-*"))


def main():
    folder = Path(sys.argv[1])
    jobs = [Job(0, folder), Job(1, folder), *(Job(n, folder, "hangs once") for n in (2, 3))]
    try:
        print(run_jobs(square, jobs, int, keep_in=folder / "kept", workers=2))
    except KeyboardInterrupt:
        sys.exit(130)
