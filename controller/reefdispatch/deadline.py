"""A moment by which work has to be done."""

import math
import time


class Deadline:
    """It notes when work is left out for lack of time, also in the deadline that it came from."""

    def __init__(self, at: float = math.inf, parent: "Deadline | None" = None) -> None:
        self.at = at  # By `time.monotonic`.
        self.was_hit = False
        self._parent = parent

    @property
    def left_s(self) -> float:
        return self.at - time.monotonic()

    @property
    def passed(self) -> bool:
        return not self.allows(0.0)

    def allows(self, seconds: float) -> bool:
        """Whether work of that length can begin. If not, the deadline counts as hit."""
        if self.left_s > seconds:
            return True
        self.hit()
        return False

    def hit(self) -> None:
        self.was_hit = True
        if self._parent:
            self._parent.hit()

    def share(self, fraction: float) -> "Deadline":
        """For a stage that may use this fraction of the time that is left."""
        return Deadline(time.monotonic() + fraction * self.left_s, self)

    def earlier(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds, self)
