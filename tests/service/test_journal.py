import json
import sqlite3
from contextlib import closing

import pytest

from reefdispatch.control.records import Memory, Topology
from reefdispatch.errors import InputError
from reefdispatch.service.journal import database
from reefdispatch.service.journal.database import (
    FILE_NAME,
    MIGRATIONS,
    Journal,
    JournalError,
    claim,
)
from tests.service.samples import DATA, JournalledLog, at


def execute(folder, script):
    with closing(sqlite3.connect(folder / FILE_NAME)) as db:
        db.executescript(script)


@pytest.fixture
def format_1(tmp_path):
    execute(tmp_path, (DATA / "journal-format-1.sql").read_text())
    return tmp_path


def test_a_journal_of_format_1_opens(format_1):
    journal = Journal(format_1)
    totals = journal.recover().totals
    assert totals.dispatches == {"secure": 2, "insecure": 0, "fallback": 1}
    assert (totals.missed_intervals, totals.savings_dollars) == (1, {"merit_order": 30})
    intervals = list(journal.intervals())
    assert [past.delivery for past in intervals] == ["late", "on_time", "missed", "on_time"]
    assert [entry.message.revision for entry in intervals[1].entries] == [0, 1]
    assert intervals[1].outcome.cost.total == 950
    assert (intervals[3].latest.cause, intervals[3].latest.request.seed) == ("readings", 7)
    assert journal.origin(intervals[3].latest.scenario).source == "tiny.toml"


def test_it_opens_where_sqlite_takes_options_only_by_keyword(format_1, monkeypatch):
    """As from Python 3.15."""
    connect = sqlite3.connect
    monkeypatch.setattr(sqlite3, "connect", lambda path, **options: connect(path, **options))
    assert Journal(format_1).recover().totals.missed_intervals == 1


def test_a_migration_runs_once_and_keeps_the_records(format_1, monkeypatch):
    step = ("ALTER TABLE intervals ADD COLUMN note TEXT",)
    monkeypatch.setattr(database, "MIGRATIONS", (*MIGRATIONS, step))
    Journal(format_1).recover()
    assert len(list(Journal(format_1).intervals())) == 4

    monkeypatch.undo()
    with pytest.raises(InputError, match="Upgrade reefdispatch"):
        Journal(format_1).recover()


def test_a_migration_that_fails_changes_nothing(format_1, monkeypatch):
    before = (format_1 / FILE_NAME).read_bytes()
    monkeypatch.setattr(database, "MIGRATIONS", (*MIGRATIONS, ("DROP TABLE memory", "oops")))
    with pytest.raises(JournalError):
        Journal(format_1).recover()
    assert (format_1 / FILE_NAME).read_bytes() == before


def test_retention_drops_old_intervals_but_not_their_totals(tmp_path):
    log = JournalledLog(tmp_path, keep=3)
    for hour in range(1, 8):
        log.serve(hour, saved=1)
    assert [past.start for past in Journal(tmp_path).intervals()] == [at(5), at(6), at(7)]
    assert Journal(tmp_path).recover().totals.savings_dollars == {"merit_order": 7}


def test_a_reader_holds_one_interval_at_a_time_and_passes_over_what_is_pruned(tmp_path):
    log = JournalledLog(tmp_path, keep=3)
    for hour in (1, 2, 3):
        log.serve(hour)
    reader = Journal(tmp_path).intervals()
    assert next(reader).start == at(1)
    for hour in (4, 5):
        log.serve(hour)
    assert log.writer.problem is None
    assert [past.start for past in reader] == [at(3)]


def overwrite(folder, offset, content):
    with (folder / FILE_NAME).open("r+b") as file:
        file.seek(offset)
        file.write(content)


def replace_with_another_database(folder):
    (folder / FILE_NAME).unlink()
    execute(folder, "CREATE TABLE recipes (name)")


def truncate(folder):
    (folder / FILE_NAME).write_bytes((folder / FILE_NAME).read_bytes()[:10_000])


DAMAGE = {
    "header": lambda folder: overwrite(folder, 0, b"\xff" * 100),
    "page": lambda folder: overwrite(folder, 4096, b"\xff" * 4096),
    "truncated": truncate,
    "foreign": replace_with_another_database,
    "record": lambda folder: execute(folder, "UPDATE dispatches SET message = '{'"),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("is_found_at_start", [True, False])
def test_a_damaged_file_is_reported_and_never_written(tmp_path, damage, is_found_at_start):
    log = JournalledLog(tmp_path)
    log.serve(1)
    DAMAGE[damage](tmp_path)
    damaged = (tmp_path / FILE_NAME).read_bytes()
    if is_found_at_start:
        log = JournalledLog(tmp_path)

    decided = log.serve(2)
    assert log.dispatch(at(2)) == decided
    assert "is damaged" in log.writer.problem
    assert (tmp_path / FILE_NAME).read_bytes() == damaged


def test_a_journal_that_vanishes_is_reported(tmp_path):
    log = JournalledLog(tmp_path)
    log.serve(1)
    (tmp_path / FILE_NAME).unlink()
    log.serve(2)
    assert "emptied or removed" in log.writer.problem


def test_what_a_lock_held_up_is_written_afterwards(tmp_path):
    log = JournalledLog(tmp_path)
    log.serve(1)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other_program:
        other_program.execute("BEGIN EXCLUSIVE")
        log.serve(2)
        assert "locked" in log.writer.problem
    log.serve(3)
    assert (log.writer.problem, log.writer.faults) == (None, 1)
    assert [past.start for past in Journal(tmp_path).intervals() if past.latest] == [
        at(hour) for hour in (1, 2, 3)
    ]


def test_a_fault_in_reading_passes_with_nothing_new_to_write(tmp_path, monkeypatch):
    monkeypatch.setattr("reefdispatch.service.journal.writer.RETRY_S", 0)
    log = JournalledLog(tmp_path)
    log.serve(1)
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other_program:
        other_program.execute("BEGIN EXCLUSIVE")
        log.go_to(1)
    assert "locked" in log.writer.problem
    log.writer.retry_if_due()
    assert log.writer.problem is None
    assert Journal(tmp_path).recover() == log.memory


def test_a_folder_has_one_claimant_at_a_time(tmp_path):
    folder = tmp_path / "new" / "state"
    with claim(folder), pytest.raises(InputError, match="in use by another"), claim(folder):
        pass
    with claim(folder):
        assert folder.is_dir()


def test_a_file_is_no_state_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"), claim(tmp_path / "file"):
        pass


def test_equipment_that_was_out_is_found_where_older_journals_have_it():
    log = {"out_of_service": ["gen-2"], "out_of_service_time_s": 5.0}
    stored = json.dumps({"forecaster": json.dumps({"log": log})})
    assert Memory.model_validate_json(stored).topology == Topology(reported=["gen-2"], stamp_s=5)
