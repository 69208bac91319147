"""Runs the solver in a process of its own, and replaces it when it fails."""

import logging
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, Generic, Literal, TypeVar

from reefdispatch.contract.dispatch import Dispatch, Saving
from reefdispatch.contract.operation import Algorithm
from reefdispatch.contract.request import Decision, Request
from reefdispatch.scenario.model import Scenario

POLL_S = 0.25
LONGEST_PAUSE_S = 30.0
FIRST_START_S = 1800.0  # It may have to compile everything on a slow machine.
RESTART_S = 60.0

Result = TypeVar("Result")

log = logging.getLogger(__name__)


@dataclass
class Job(Generic[Result]):
    """Filled in by the solver's thread."""

    method: Literal["dispatch", "rival"]
    arguments: tuple[object, ...]
    limit_s: float  # After this, the process is taken to hang.
    best_so_far: Result | None = None
    result: Result | None = None
    failure: str | None = None


class _Failed(Exception):
    pass


class Solver:
    """No method waits for the process, which may be frozen. One thread does all the waiting."""

    def __init__(
        self, scenario: Scenario, on_change: Callable[[], None], niceness: int = 0
    ) -> None:
        self.restarts = 0
        self._scenario = scenario
        self._on_change = on_change
        self._niceness = niceness
        self._process: subprocess.Popen[bytes] | None = None
        self._is_warm = False
        self._start_limit_s = FIRST_START_S
        self._job: Job[Any] | None = None
        self._hangs_at: float | None = None
        self._ended_because: str | None = None
        self._jobs: queue.SimpleQueue[Job[Any]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="solver", daemon=True)

    @property
    def state(self) -> Literal["starting", "idle", "solving"]:
        if not (self._is_warm and self._process and self._process.poll() is None):
            return "starting"
        return "solving" if self._job else "idle"

    def start(self) -> None:
        self._thread.start()

    def dispatch(self, request: Request, limit_s: float) -> Job[Decision]:
        return self._submit(Job("dispatch", (request,), limit_s))

    def rival(
        self,
        request: Request,
        ours: Dispatch,
        algorithm: Algorithm,
        evaluations: int,
        limit_s: float,
    ) -> Job[Saving]:
        return self._submit(Job("rival", (request, ours, algorithm, evaluations), limit_s))

    def replace_if_hanging(self) -> None:
        if (hangs_at := self._hangs_at) is not None and time.monotonic() > hangs_at:
            self.replace("it did not answer in time")

    def replace(self, why: str) -> None:
        self._is_warm, self._hangs_at, self._ended_because = False, None, why
        if self._process:
            self._process.kill()

    def stop(self) -> None:
        self._stopping.set()
        self.replace("the controller is stopping")
        self._thread.join(2.0)

    def _submit(self, job: Job[Result]) -> Job[Result]:
        self._job, self._hangs_at = job, time.monotonic() + job.limit_s
        self._jobs.put(job)
        return job

    def _supervise(self) -> None:
        pause_s = 0.0
        while not self._stopping.wait(pause_s):
            self._ended_because, self._hangs_at = None, time.monotonic() + self._start_limit_s
            failure, had_started = self._live_once()
            self._is_warm, self._hangs_at, self._jobs = False, None, queue.SimpleQueue()
            if self._job:
                self._job.failure, self._job = failure, None
            if not self._stopping.is_set():
                self.restarts += 1
                log.error("replacing the solver process", extra={"cause": failure})
                self._on_change()
            pause_s = 0.0 if had_started else min(2 * pause_s + POLL_S, LONGEST_PAUSE_S)

    def _live_once(self) -> tuple[str, bool]:
        """Start a process and serve it to its end. Returns why it ended, and if it got going."""
        had_started, failure = False, None
        self._process = None
        try:
            with self._spawn() as pipe:
                self._await_warm_up(pipe)
                had_started = True
                self._serve(pipe)
        except _Failed as error:
            failure = f"{error!s:.300}"
        except (EOFError, OSError) as error:
            if self._process is None:
                return f"it could not be started: {error}", False
        assert self._process
        self._process.kill()
        ending = _ending(self._process.wait())
        return self._ended_because or failure or ending, had_started

    def _spawn(self) -> Connection:
        ours, theirs = Pipe()
        with theirs:
            arguments = [str(theirs.fileno()), str(self._niceness)]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "reefdispatch.service.solver.worker", *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
        return ours

    def _await_warm_up(self, pipe: Connection) -> None:
        began = time.monotonic()
        pipe.send(self._scenario)
        _receive(pipe)
        self._start_limit_s = RESTART_S + 5 * (time.monotonic() - began)
        self._is_warm, self._hangs_at = True, None
        self._on_change()

    def _serve(self, pipe: Connection) -> None:
        while not self._stopping.is_set():
            try:
                job = self._jobs.get(timeout=POLL_S)
            except queue.Empty:
                if pipe.poll():  # An idle process has nothing to say, so this is its end.
                    return
                continue
            pipe.send((job.method, job.arguments))
            while (reply := _receive(pipe))[0] == "progress":
                job.best_so_far = reply[1]
            self._hangs_at, self._job, job.result = None, None, reply[1]
            self._on_change()


def _receive(pipe: Connection) -> tuple[str, Any]:
    kind, content = pipe.recv()
    if kind == "failure":
        raise _Failed(content)
    return kind, content


def _ending(status: int) -> str:
    if status < 0:
        return f"it ended on signal {-status} ({signal.strsignal(-status)})"
    return f"it ended with status {status}"
