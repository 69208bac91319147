"""Knows which clock to follow, and notices when it breaks step."""

import logging
import time
from collections import deque

from reefdispatch.contract.clock import Clock, rfc3339
from reefdispatch.contract.messages import ClockMessage

JUMP_S = 0.25

log = logging.getLogger(__name__)


class Timekeeper:
    def __init__(self, clock: Clock | None) -> None:
        self.clock = clock
        self._retired_runs: deque[str] = deque(maxlen=100)
        self._offset_s = _wall_offset_s()

    def is_outdated(self, tie: ClockMessage) -> bool:
        """Whether a later message has overtaken this one."""
        held = self.clock.tie if self.clock else None
        if held and held.run == tie.run:
            return tie.wall_time < held.wall_time
        return tie.run in self._retired_runs

    def follow(self, tie: ClockMessage) -> None:
        if self.clock and self.clock.run and self.clock.run != tie.run:
            self._retired_runs.append(self.clock.run)
        self.clock = Clock(tie)
        fields = {"run": tie.run, "speed": tie.speed, "now": rfc3339(self.clock.now())}
        log.info("following the simulator's clock", extra=fields)

    def wall_jump_s(self) -> float:
        """How far the wall clock has been set since the last call, or 0."""
        before_s, self._offset_s = self._offset_s, _wall_offset_s()
        jump_s = self._offset_s - before_s
        if abs(jump_s) < JUMP_S:
            return 0.0
        log.warning("the wall clock jumped", extra={"seconds": round(jump_s, 1)})
        return jump_s


def _wall_offset_s() -> float:
    """The median of three, since the process can be paused between reading the two clocks."""
    return sorted(time.time() - time.monotonic() for _ in range(3))[1]
