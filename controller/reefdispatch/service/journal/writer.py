"""Stands between the daemon and its journal, so that no fault of the disk stops a dispatch."""

import logging
import time
from collections.abc import Iterable
from datetime import datetime

from reefdispatch.control.records import Interval, Memory, Origin
from reefdispatch.service.journal.database import Journal, JournalError

RETRY_S = 1.0
MAX_UNWRITTEN_INTERVALS = 1000

log = logging.getLogger(__name__)


class JournalWriter:
    """Holds what cannot be written until it can. A damaged file is never touched again."""

    def __init__(self, journal: Journal | None, origin: Origin, keep: int | None = None) -> None:
        self.enabled = journal is not None
        self.origin = origin
        self.problem: str | None = None
        self.faults = 0
        self._journal = journal
        self._keep = keep
        self._unwritten: dict[tuple[str | None, datetime], Interval] = {}
        self._memory = Memory()
        self._retry_at = 0.0

    def recover(self) -> Memory:
        try:
            self._memory = self._journal.recover() if self._journal else Memory()
        except JournalError as error:
            self._report(error)
            self._journal = None  # Writing would replace totals that could not be read.
        return self._memory

    def recent(self, clock_run: str | None, until: datetime, count: int) -> list[Interval]:
        try:
            return self._journal.recent(clock_run, until, count) if self._journal else []
        except JournalError as error:
            self._report(error)
            return []

    def write(self, changed: Iterable[Interval], memory: Memory) -> None:
        if self._journal:
            self._unwritten |= {(each.clock_run, each.start): each for each in changed}
            self._memory = memory
            self._flush()

    def retry_if_due(self) -> None:
        if self.problem and time.monotonic() >= self._retry_at:
            self._flush()

    def _flush(self) -> None:
        if self._journal is None:
            return
        try:
            self._journal.write(self._unwritten.values(), self._memory, self.origin, self._keep)
        except JournalError as error:
            self._report(error)
            for key in list(self._unwritten)[:-MAX_UNWRITTEN_INTERVALS]:
                del self._unwritten[key]
        else:
            if self.problem:
                log.info("journal restored", extra={"intervals_written": len(self._unwritten)})
            self.problem = None
            self._unwritten.clear()

    def _report(self, error: JournalError) -> None:
        if self.problem != str(error):
            self.faults += 1
            log.error("journal fault, dispatch goes on", extra={"cause": str(error)})
        self.problem = str(error)
        self._retry_at = time.monotonic() + RETRY_S
        if error.damaged:
            self._journal = None
