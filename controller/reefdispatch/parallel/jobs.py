"""Run every job once, whatever happens to the workers."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, as_completed
from pathlib import Path
from typing import TypeVar

from reefdispatch.errors import InputError
from reefdispatch.parallel.executors import (
    ONE_THREAD,
    available_cores,
    cluster_executor,
    local_executor,
)
from reefdispatch.parallel.progress import progress
from reefdispatch.parallel.store import Store

FRUITLESS_ATTEMPTS = 4

Job = TypeVar("Job")
Result = TypeVar("Result")


def run_jobs(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    result_type: type[Result],
    *,
    keep_in: Path | None,
    workers: int | None = None,
    cluster: str | None = None,
    unit: str = "jobs",
    size: Callable[[Job], int] = lambda _: 1,
) -> list[Result]:
    """`[work(job) for job in jobs]`, side by side.

    `work` is a module's function, and a job holds all that its result depends on. Each result is
    saved under `keep_in` as it arrives, as JSON by pydantic's rules for `result_type`, and a job
    with the same content is never run again. Progress counts `size(job)` of `unit` for each.
    """
    store = Store(keep_in, result_type)
    saved = enumerate(map(store.load, jobs))
    results = {index: result for index, result in saved if result is not None}
    done = sum(size(jobs[index]) for index in results)
    attempts_left = FRUITLESS_ATTEMPTS
    with progress(unit, sum(map(size, jobs)), done) as advance:
        while waiting := {index: job for index, job in enumerate(jobs) if index not in results}:
            if not attempts_left:
                raise InputError(
                    "the workers keep dying, perhaps for lack of memory: try fewer of them"
                )
            attempts_left -= 1
            cores = min(workers or available_cores(), len(waiting))
            with local_executor(cores) if cluster is None else cluster_executor(cluster) as pool:
                for index, result in _until_broken(pool, work, waiting):
                    store.save(jobs[index], result)
                    results[index] = result
                    advance(size(jobs[index]))
                    attempts_left = FRUITLESS_ATTEMPTS
    return [results[index] for index in range(len(jobs))]


def _until_broken(
    pool: Executor, work: Callable[[Job], Result], jobs: dict[int, Job]
) -> Iterator[tuple[int, Result]]:
    """Results as they arrive, until all have or the pool is lost."""
    try:
        futures = {pool.submit(_on_one_thread, work, job): index for index, job in jobs.items()}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except Exception as error:
        # Dask is optional, so its error is known by name.
        if not isinstance(error, BrokenExecutor | CancelledError) and (
            type(error).__name__ != "KilledWorker"
        ):
            raise
        print("a worker was lost: its work will be done again", file=sys.stderr)


def _on_one_thread(work: Callable[[Job], Result], job: Job) -> Result:
    os.environ.update(ONE_THREAD)  # A cluster's workers did not inherit it.
    return work(job)
