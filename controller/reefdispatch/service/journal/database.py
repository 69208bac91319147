"""The SQLite file that keeps every interval."""

import fcntl
import os
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from reefdispatch.contract.clock import rfc3339
from reefdispatch.control.records import Entry, Interval, Memory, Origin
from reefdispatch.errors import InputError
from reefdispatch.report.files import make_folder

FILE_NAME = "journal.sqlite"
APPLICATION_ID = 0x52454546  # "REEF"
PATIENT_WAIT_S = 10.0
BRIEF_WAIT_S = 0.1  # While dispatching, another program's lock must not cost a deadline.

# Step n takes a journal from format n to n + 1. Append new steps, and never edit a released one.
MIGRATIONS: tuple[tuple[str, ...], ...] = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        """CREATE TABLE intervals (
            number INTEGER PRIMARY KEY, clock_run TEXT NOT NULL, start TEXT NOT NULL,
            record TEXT NOT NULL, UNIQUE (clock_run, start))""",
        """CREATE TABLE dispatches (
            id TEXT PRIMARY KEY, interval INTEGER NOT NULL REFERENCES intervals,
            message TEXT NOT NULL, record TEXT NOT NULL)""",
        "CREATE INDEX dispatches_by_interval ON dispatches (interval)",
        "CREATE TABLE scenarios (fingerprint TEXT PRIMARY KEY, record TEXT NOT NULL)",
        "CREATE TABLE memory (one INTEGER PRIMARY KEY CHECK (one = 1), record TEXT NOT NULL)",
    ),
)

# These can pass without anyone repairing the file.
_PASSING_FAULTS = {
    sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_READONLY,
}  # fmt: skip


class JournalError(Exception):
    def __init__(self, path: Path, cause: str, *, damaged: bool) -> None:
        super().__init__(f"{path} is damaged: {cause}" if damaged else f"{path}: {cause}")
        self.damaged = damaged


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold the folder against other controllers. The lock ends with the process."""
    try:
        make_folder(folder)
        handle = os.open(folder, os.O_RDONLY)
    except OSError as error:
        cause = "not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"--state {folder}: {cause}") from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"--state {folder}: in use by another controller") from None
        if not os.access(folder, os.W_OK):
            raise InputError(f"--state {folder}: no permission to write there")
        yield
    finally:
        os.close(handle)


class Journal:
    """Every method raises `JournalError` for a fault.

    Each call is one transaction on a connection of its own. So damage is seen when it happens,
    and no write-ahead log is left to be folded into a damaged file.
    """

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._has_content = False

    @property
    def exists(self) -> bool:
        return os.path.isfile(self.path) and self.path.stat().st_size > 0  # noqa: PTH113 (never raises)

    def recover(self) -> Memory:
        """Check the whole file, bring it up to date, and return what the last life left."""
        if not self.exists:
            return Memory()
        with self._transaction() as db:
            verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                raise JournalError(self.path, verdict.splitlines()[-1], damaged=True)
            row = db.execute("SELECT record FROM memory").fetchone()
            return Memory.model_validate_json(row[0]) if row else Memory()

    def write(
        self, intervals: Collection[Interval], memory: Memory, origin: Origin, keep: int | None
    ) -> None:
        """All or nothing. `keep` is the number of dispatched intervals to retain."""
        with self._transaction(BRIEF_WAIT_S) as db:
            for interval in intervals:
                _put(db, interval)
            db.execute("REPLACE INTO memory VALUES (1, ?)", [memory.model_dump_json()])
            db.execute(
                "INSERT OR IGNORE INTO scenarios VALUES (?, ?)",
                [origin.fingerprint, origin.model_dump_json()],
            )
            if keep is not None:
                _prune(db, keep)

    def recent(self, clock_run: str | None, until: datetime, count: int) -> list[Interval]:
        """The last intervals on one clock that start no later than `until`, oldest first."""
        with self._transaction(BRIEF_WAIT_S) as db:
            rows = db.execute(
                "SELECT number, record FROM intervals WHERE clock_run = ? AND start <= ? "
                "ORDER BY start DESC LIMIT ?",
                [clock_run or "", rfc3339(until), count],
            ).fetchall()
            return [_interval(db, *row) for row in reversed(rows)]

    def intervals(
        self, since: datetime | None = None, until: datetime | None = None, last: int | None = None
    ) -> Iterator[Interval]:
        """In the order of recording. A slow consumer never holds the daemon up."""
        with self._transaction() as db:
            rows = db.execute(
                "SELECT number FROM intervals WHERE start BETWEEN ? AND ? "
                "ORDER BY number DESC LIMIT ?",
                [rfc3339(since) if since else "", rfc3339(until) if until else "~", last or -1],
            )
            numbers = sorted(number for (number,) in rows)
        for number in numbers:  # One at a time, since the daemon cannot commit during a read.
            with self._transaction() as db:
                rows = db.execute("SELECT record FROM intervals WHERE number = ?", [number])
                unless_pruned = [_interval(db, number, record) for (record,) in rows.fetchall()]
            yield from unless_pruned

    def entry(self, dispatch_id: str) -> Entry | None:
        with self._transaction() as db:
            query = "SELECT message, record FROM dispatches WHERE id = ?"
            row = db.execute(query, [dispatch_id]).fetchone()
            return _entry(*row) if row else None

    def origin(self, fingerprint: str) -> Origin:
        with self._transaction() as db:
            query = "SELECT record FROM scenarios WHERE fingerprint = ?"
            return Origin.model_validate_json(db.execute(query, [fingerprint]).fetchone()[0])

    @contextmanager
    def _transaction(self, wait_s: float = PATIENT_WAIT_S) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self.path, timeout=wait_s, isolation_level=None)) as db:
                # A commit is the removal of the rollback journal, which only EXTRA syncs.
                db.execute("PRAGMA synchronous = EXTRA")
                db.execute("PRAGMA fullfsync = ON")  # On macOS, fsync stops at the disk's cache.
                db.execute("BEGIN")
                self._migrate(db)
                yield db
                db.execute("COMMIT")
                self._has_content = True
        except sqlite3.Error as error:
            is_passing = getattr(error, "sqlite_errorcode", 0) & 0xFF in _PASSING_FAULTS
            raise JournalError(self.path, f"{error!s:.200}", damaged=not is_passing) from None
        except (ValidationError, UnicodeError):
            raise JournalError(self.path, "a record cannot be read", damaged=True) from None

    def _migrate(self, db: sqlite3.Connection) -> None:
        (application,) = db.execute("PRAGMA application_id").fetchone()
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if application != APPLICATION_ID:
            if version or db.execute("SELECT 1 FROM sqlite_master").fetchone():
                raise JournalError(self.path, "it is another program's database", damaged=True)
            if self._has_content:
                raise JournalError(self.path, "it was emptied or removed", damaged=True)
        if version > len(MIGRATIONS):
            raise InputError(
                f"{self.path}: its format is {version}, and this release reads up to "
                f"{len(MIGRATIONS)}. Upgrade reefdispatch"
            )
        for reached, statements in enumerate(MIGRATIONS[version:], start=version + 1):
            for statement in statements:
                db.execute(statement)
            db.execute(f"PRAGMA user_version = {reached}")


def _put(db: sqlite3.Connection, interval: Interval) -> None:
    key = [interval.clock_run or "", rfc3339(interval.start)]
    db.execute(
        "INSERT INTO intervals (clock_run, start, record) VALUES (?, ?, ?) "
        "ON CONFLICT (clock_run, start) DO UPDATE SET record = excluded.record",
        [*key, interval.model_dump_json(exclude={"entries"})],
    )
    db.executemany(
        "INSERT OR IGNORE INTO dispatches "
        "SELECT ?, number, ?, ? FROM intervals WHERE clock_run = ? AND start = ?",
        [
            (entry.message.id, entry.payload, entry.model_dump_json(exclude={"payload"}), *key)
            for entry in interval.entries
        ],
    )


def _prune(db: sqlite3.Connection, keep: int) -> None:
    """By count and not by age, so that a clock that leaps ahead deletes nothing."""
    oldest = db.execute(
        "SELECT DISTINCT interval FROM dispatches ORDER BY 1 DESC LIMIT 1 OFFSET ?", [keep - 1]
    ).fetchone()
    if oldest:
        db.execute("DELETE FROM dispatches WHERE interval < ?", oldest)
        db.execute("DELETE FROM intervals WHERE number < ?", oldest)


def _interval(db: sqlite3.Connection, number: int, record: str) -> Interval:
    query = "SELECT message, record FROM dispatches WHERE interval = ? ORDER BY rowid"
    entries = tuple(_entry(*row) for row in db.execute(query, [number]))
    return Interval.model_validate_json(record).model_copy(update={"entries": entries})


def _entry(message: str, record: str) -> Entry:
    entry = Entry.model_validate_json(record).model_copy(update={"payload": message})
    _ = entry.message  # Parsed here, so that damage shows here.
    return entry
