"""The two places where jobs can run, both as a `concurrent.futures.Executor`."""

import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from importlib.metadata import version
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from reefdispatch.errors import InputError

CONNECT_TIMEOUT_S = 5
ONE_THREAD = dict.fromkeys(
    [
        "REEFDISPATCH_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ],
    "1",
)


def available_cores() -> int:
    """The cores that this process may use, within its container's quota if it has one."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota_us, period_us = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota_us) / int(period_us)))
    return cores


@contextmanager
def local_executor(workers: int) -> Iterator[Executor]:
    """Worker processes that end at once when the block is left, or this process dies."""
    context = multiprocessing.get_context("spawn")
    their_end, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, _follow_lifeline, (their_end,))
    try:
        # The pool starts a worker for each job that finds none idle.
        with _worker_inheritance():
            for _ in range(workers):
                pool.submit(int)
        yield pool
    finally:
        lifeline.close()
        pool.shutdown(cancel_futures=True)
        their_end.close()


@contextmanager
def cluster_executor(address: str) -> Iterator[Executor]:
    """The workers of the Dask scheduler at `address`, which outlive the block."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--cluster needs Dask: install it with pip install 'reefdispatch[cluster]'"
        ) from None
    if not address.strip():  # Dask would start a cluster of its own.
        raise InputError("--cluster: expected a scheduler's address, such as tcp://HOST:8786")
    # It logs a traceback when the scheduler goes, which the error below says in one line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"--cluster {address}: no Dask scheduler answers ({error})") from None
    with client:
        _require_release(client, version("reefdispatch"))
        if not client.nthreads():
            print(f"{address} has no workers yet: waiting for one", file=sys.stderr)
        yield client.get_executor(pure=False)


def _require_release(client: Any, release: str) -> None:
    """Results are filed under this release, so they must come from it."""
    found = client.run(version, "reefdispatch", on_error="return")
    try:
        found["the scheduler"] = client.run_on_scheduler(version, "reefdispatch")
    except ImportError:
        found["the scheduler"] = None
    if others := [machine for machine, theirs in found.items() if theirs != release]:
        raise InputError(f"--cluster: install reefdispatch {release} on {', '.join(others)}")


@contextmanager
def _worker_inheritance() -> Iterator[None]:
    """Processes started meanwhile use one thread, and leave Ctrl-C to their parent.

    Both must hold from their first instruction, since BLAS reads the environment as it loads.
    """
    saved = {name: os.environ[name] for name in ONE_THREAD if name in os.environ}
    os.environ.update(ONE_THREAD)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        for name in ONE_THREAD:
            del os.environ[name]
        os.environ.update(saved)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _follow_lifeline(lifeline: Connection) -> None:
    def exit_once_cut() -> None:
        lifeline.poll(None)
        os._exit(0)

    threading.Thread(target=exit_once_cut, daemon=True).start()
