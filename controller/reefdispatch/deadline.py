"""A moment by which work has to be done."""

import math
import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Deadline:
    at: float = math.inf  # By `time.monotonic`.

    @property
    def left_s(self) -> float:
        return self.at - time.monotonic()

    @property
    def passed(self) -> bool:
        return self.left_s <= 0

    def share(self, fraction: float) -> "Deadline":
        """For a stage that may use this fraction of the time that is left."""
        return Deadline(time.monotonic() + fraction * self.left_s)

    def earlier(self, seconds: float) -> "Deadline":
        return Deadline(self.at - seconds)
