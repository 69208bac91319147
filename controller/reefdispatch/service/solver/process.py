"""Keeps a solver process alive, and turns what it does into events."""

import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from reefdispatch.control.actions import Solve, SolveBaseline
from reefdispatch.control.events import Event, Progress, SolverLost, SolverReady, SolverRole
from reefdispatch.scenario.model import Scenario

POLL_S = 0.25
LONGEST_PAUSE_S = 30.0
FIRST_START_S = 1800.0  # It may have to compile everything on a slow machine.
RESTART_S = 60.0
NICENESS: dict[SolverRole, int] = {"dispatch": 0, "baseline": 19}


class _Failed(Exception):
    pass


class SolverProcess:
    """No method waits for the process, which may be frozen. One thread does all the waiting."""

    def __init__(self, scenario: Scenario, role: SolverRole, post: Callable[[Event], None]) -> None:
        self._scenario = scenario
        self._role: SolverRole = role
        self._post = post
        self._process: subprocess.Popen[bytes] | None = None
        self._start_limit_s = FIRST_START_S
        self._ended_because: str | None = None
        self._jobs: queue.SimpleQueue[Solve | SolveBaseline] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="solver", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def submit(self, job: Solve | SolveBaseline) -> None:
        self._jobs.put(job)

    def replace(self, cause: str) -> None:
        self._ended_because = cause
        if self._process:
            self._process.kill()

    def stop(self) -> None:
        self._stopping.set()
        self.replace("the controller is stopping")
        self._thread.join(2.0)

    def _supervise(self) -> None:
        pause_s = 0.0
        while not self._stopping.wait(pause_s):
            self._ended_because = None
            cause, had_started = self._live_once()
            self._post(SolverLost(self._role, cause))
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
            arguments = [str(theirs.fileno()), str(NICENESS[self._role])]
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "reefdispatch.service.solver.worker", *arguments],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
            )
        return ours

    def _await_warm_up(self, pipe: Connection) -> None:
        began = time.monotonic()
        watchdog = threading.Timer(self._start_limit_s, self.replace, ["it did not start in time"])
        watchdog.daemon = True
        watchdog.start()
        try:
            pipe.send(self._scenario)
            _receive(pipe)
        finally:
            watchdog.cancel()
        self._start_limit_s = RESTART_S + 5 * (time.monotonic() - began)
        self._jobs = queue.SimpleQueue()  # Any job in the old one was for the last process.
        self._post(SolverReady(self._role))

    def _serve(self, pipe: Connection) -> None:
        while not self._stopping.is_set():
            try:
                job = self._jobs.get(timeout=POLL_S)
            except queue.Empty:
                if pipe.poll():  # An idle process has nothing to say, so this is its end.
                    return
                continue
            pipe.send(job)
            while isinstance(event := _receive(pipe), Progress):
                self._post(event)
            self._post(event)


def _receive(pipe: Connection) -> Event:
    answer: Event | str = pipe.recv()
    if isinstance(answer, str):
        raise _Failed(answer)
    return answer


def _ending(status: int) -> str:
    if status < 0:
        return f"it ended on signal {-status} ({signal.strsignal(-status)})"
    return f"it ended with status {status}"
