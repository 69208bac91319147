import csv
import io
import json

import pytest

from reefdispatch.cli import main
from reefdispatch.service.journal.database import FILE_NAME, Journal
from reefdispatch.service.journal.history import write_csv
from tests.commands import call
from tests.service.samples import JournalledLog, at, outcome


def history(state, *options):
    return call(main, "history", "--state", state, *options)


@pytest.fixture
def state(tmp_path):
    log = JournalledLog(tmp_path)
    first = log.serve(1, saved=-2.5)
    log.add_outcome(outcome(at(1), first.message.id))
    log.serve(3, status="fallback", reason='no wind, "stale"', cause="readings")
    return tmp_path


def test_the_table_shows_missed_intervals_and_reasons(state):
    lines = history(state, "--since", "2030-01-01T02:00+01:00").stdout.splitlines()
    assert [line.split()[:6] for line in lines[1:]] == [
        ["2030-01-01T01:00:00Z", "on_time", "secure", "900.00", "950.00", "-2.50"],
        ["2030-01-01T02:00:00Z", "missed", "-", "-", "-", "-"],
        ["2030-01-01T03:00:00Z", "on_time", "fallback", "900.00", "-", "10.00"],
        ["no", "wind,", '"stale"'],
    ]


def test_json_holds_the_message_its_inputs_and_its_outcome(state):
    (record,) = json.loads(
        history(state, "--json", "--until", "2030-01-01 01:00", "--last", "1").stdout
    )
    (dispatch,) = record["dispatches"]
    assert dispatch["message"]["id"] == record["id"] == record["outcome"]["dispatch_id"]
    assert (dispatch["request"]["seed"], dispatch["request"]["forecast"]["load_p_mw"]) == (7, [9])


def test_csv_keeps_numbers_as_numbers(state):
    rows = list(csv.DictReader(io.StringIO(history(state, "--csv").stdout)))
    assert [row["savings"] for row in rows] == ["", "-2.5", "", "10.0"]
    assert rows[3]["reason"] == 'no wind, "stale"'


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@A1", "\t=A1", "123456e78901", "007"])
def test_text_stays_text_in_a_spreadsheet(tmp_path, text):
    JournalledLog(tmp_path).serve(1, clock_run=text, reason=text)
    write_csv(Journal(tmp_path).intervals(), out := io.StringIO())
    row = list(csv.DictReader(io.StringIO(out.getvalue())))[-1]
    assert row["clock_run"] == row["reason"] == f"'{text}"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--since", "yesterday"], "expected a time"),
        (["--solve", "2030-01-01T02:00Z"], "no such dispatch"),
        (["--last", "9" * 20], "Invalid value for"),
        (["--csv", "--json"], "--csv goes with neither"),
    ],
)
def test_bad_options_are_named(state, options, words):
    result = history(state, *options)
    assert (result.returncode, words in result.stderr) == (2, True)


def test_a_missing_or_damaged_journal_is_named_and_left_alone(tmp_path):
    assert "no journal here" in history(tmp_path).stderr
    assert not list(tmp_path.iterdir())
    (tmp_path / FILE_NAME).write_text("not a database" * 100)
    result = history(tmp_path, "--json")
    assert (result.returncode, result.stdout, "is damaged" in result.stderr) == (2, "", True)
