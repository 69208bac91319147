"""The queue through which other threads reach the daemon's one loop."""

import queue
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import NamedTuple

from reefdispatch.control.events import Event, Tick

CLOSED_POLL_S = 0.25


class Letter(NamedTuple):
    event: Event
    refusals: Future[Sequence[str]] | None = None  # Set if its sender waits for them.


class Inbox:
    def __init__(self) -> None:
        self.is_closed = False
        self._letters: queue.SimpleQueue[Letter] = queue.SimpleQueue()

    def post(self, event: Event) -> None:
        self._letters.put(Letter(event))

    def ask(self, event: Event) -> Sequence[str]:
        """Wait until it is handled, so that a flood backs up in the broker and not in memory."""
        refusals: Future[Sequence[str]] = Future()
        self._letters.put(Letter(event, refusals))
        while not self.is_closed:
            with suppress(TimeoutError):
                return refusals.result(CLOSED_POLL_S)
        return []

    def next(self, timeout_s: float) -> Letter:
        """A `Tick`, if nothing comes in time."""
        try:
            return self._letters.get(timeout=timeout_s)
        except queue.Empty:
            return Letter(Tick())

    def unread(self) -> list[Event]:
        return [self._letters.get().event for _ in range(self._letters.qsize())]

    def close(self) -> None:
        """Safe in a signal handler."""
        self.is_closed = True
        self.post(Tick())
