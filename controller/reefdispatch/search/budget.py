"""How many evaluations are left, by count and by the clock."""

import math
import time

SMALL_BATCH = 8


class Budget:
    def __init__(self, evaluations: int | None, deadline: float | None) -> None:
        if evaluations is None and deadline is None:
            raise ValueError("a search needs an evaluation count or a deadline")
        if evaluations is not None and evaluations < 1:
            raise ValueError("a search needs at least one evaluation")
        self.spent = 0
        self._evaluations = evaluations or math.inf
        self._started = time.monotonic()
        self._deadline = deadline
        self._last_rows = 0
        self._seconds_per_row = 0.0

    @property
    def share_spent(self) -> float:
        """Of the count or of the time, whichever is further gone."""
        share = self.spent / self._evaluations
        if self._deadline is None or not self.spent:
            return share
        seconds = max(self._deadline - self._started, 1e-9)
        return max(share, (time.monotonic() - self._started) / seconds)

    def counted(self, rows: int) -> int:
        """How many of `rows` the count allows."""
        return int(min(rows, self._evaluations - self.spent))

    def next_batch(self, rows: int) -> int:
        """How many of `rows` to evaluate now. The first batch is never empty."""
        rows = self.counted(rows)
        if self._deadline is None:
            return rows
        if not self.spent:
            return min(rows, SMALL_BATCH)
        affordable = (self._deadline - time.monotonic()) / self._seconds_per_row
        # A vectorised objective takes as long over one row as over a small batch.
        smallest = min(SMALL_BATCH, self._last_rows)
        if affordable < smallest:
            return 0
        # Only half of the time left is staked on one batch, in case it runs slower than the last.
        return int(min(rows, max(smallest, affordable / 2)))

    def charge(self, rows: int, seconds: float) -> None:
        self.spent += rows
        self._last_rows = rows
        self._seconds_per_row = max(seconds, 1e-9) / rows
