"""The solver's process. Over a pipe it takes one job at a time, and sends events or an error."""

import contextlib
import ctypes
import os
import signal
import sys
from multiprocessing.connection import Connection

PR_SET_PDEATHSIG = 1


def serve(pipe: Connection) -> None:
    from reefdispatch.control.actions import Solve
    from reefdispatch.service.logs import configure_logging
    from reefdispatch.solver_jobs import SolverJobs

    scenario = pipe.recv()
    configure_logging(scenario.settings.log)
    jobs = SolverJobs(scenario)
    jobs.warm_up()
    pipe.send(None)
    while True:
        if isinstance(job := pipe.recv(), Solve):
            pipe.send(jobs.solve(job, on_progress=pipe.send))
        else:
            pipe.send(jobs.solve_baseline(job))


def main(descriptor: int, niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business.
    if sys.platform == "linux":  # Elsewhere it ends when it next uses the pipe.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    os.nice(niceness)
    pipe = Connection(descriptor)
    try:
        serve(pipe)
    except Exception as error:
        with contextlib.suppress(OSError):  # The parent may be what failed.
            pipe.send(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
