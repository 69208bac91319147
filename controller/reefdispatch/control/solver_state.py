"""What the controller knows of a solver, which works on one job at a time."""

import math
from typing import Literal

from reefdispatch.control.actions import Outbox, ReplaceSolver
from reefdispatch.control.events import SolverRole

State = Literal["starting", "idle", "solving"]


class SolverState:
    def __init__(self, role: SolverRole, outbox: Outbox) -> None:
        self.state: State = "starting"
        self.restarts = 0
        self._role: SolverRole = role
        self._outbox = outbox
        self._job: int | None = None
        self._hangs_at_s = math.inf

    def note_ready(self) -> None:
        self._become("idle")

    def note_lost(self, cause: str) -> None:
        self._become("starting")
        self.restarts += 1
        self._outbox.log("error", "replacing the solver process", cause=cause)

    def begin(self, job: int, hangs_at_s: float) -> None:
        self.state, self._job, self._hangs_at_s = "solving", job, hangs_at_s

    def end(self, job: int) -> None:
        if job == self._job:  # A result can cross with the order to replace its solver.
            self._become("idle")

    def replace(self, cause: str) -> None:
        self._become("starting")
        self._outbox.put(ReplaceSolver(self._role, cause))

    def step(self, steady_s: float) -> float:
        """Replace it if it hangs. Returns the seconds until it must be looked at again."""
        if steady_s >= self._hangs_at_s:
            self.replace("it did not answer in time")
        return self._hangs_at_s - steady_s

    def _become(self, state: State) -> None:
        self.state, self._job, self._hangs_at_s = state, None, math.inf
