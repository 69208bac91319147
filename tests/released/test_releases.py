"""What each release wrote still opens whole, and none of its names has gone."""

import csv
import json
import os
import sqlite3
from contextlib import closing

import pytest

from tests.released import reading
from tests.released.names import MESSAGES, collect


@pytest.fixture(scope="module", autouse=True)
def no_settings_in_the_environment():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("REEFDISPATCH_")]:
            patch.delenv(name)
        yield


@pytest.fixture(params=reading.RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def journal(release, tmp_path):
    return reading.restore_journal(release, tmp_path)


def stored(release, name):
    return json.loads((release / name).read_text())


def losses(then, now, path=""):
    """The paths at which `now` lacks or changes something of `then`. It may have more keys."""
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        then, now = dict(enumerate(then)), dict(enumerate(now))
    if not (isinstance(then, dict) and isinstance(now, dict)):
        return [] if then == now else [path]
    return [
        loss
        for key, value in then.items()
        for loss in losses(value, now.get(key, ...), f"{path}/{key}")
    ]


def test_a_loss_is_seen_and_an_addition_is_not():
    then = {"gone": None, "rows": [{"a": 1}], "cut": [1, 2], "same": {"b": 2}}
    now = {"rows": [{"a": 2}], "cut": [1], "same": {"b": 2, "new": 3}}
    assert losses(then, now) == ["/gone", "/rows/0/a", "/cut"]
    assert reading.RELEASES


def test_no_name_has_gone(release, journal):
    today = collect(release, journal)
    assert [
        f"{group}: {name}"
        for group, names in stored(release, "names.json").items()
        for name in names
        if name not in today[group]
    ] == []


def test_every_message_parses_with_nothing_lost(release):
    kinds = set()
    for topic, payload in stored(release, "messages.json").items():
        sent = json.loads(payload)
        kinds.add(kind := sent.get("kind", topic.partition("/")[0]))
        parsed = MESSAGES[kind].model_validate_json(payload)
        assert losses(sent, parsed.model_dump(mode="json"), topic) == []
    listed = {name for name in stored(release, "names.json") if name.endswith(" message")}
    assert {f"{kind} message" for kind in kinds} == listed


@pytest.mark.parametrize("name", reading.SCENARIOS)
def test_a_scenario_file_loads_to_the_same_values_and_fingerprint(release, name):
    then = stored(release, "values.json")[name]
    assert losses(then, reading.scenario_values(release, name)) == []


def test_the_replay_file_loads_to_the_same_values(release):
    assert reading.replay_values(release) == stored(release, "values.json")["replay.csv"]


def test_history_prints_what_the_release_printed(release, journal):
    then = stored(release, "history.json")
    dispatches = [dispatch["message"] for each in then for dispatch in each["dispatches"]]
    assert {"secure", "fallback"} <= {message["status"] for message in dispatches}
    assert any(message["revision"] for message in dispatches)
    assert any(each["outcome"] and len(each["counted_savings"]) > 1 for each in then)
    assert losses(then, json.loads(reading.history(journal, "--json"))) == []

    tables = (release / "history.csv").read_text(), reading.history(journal, "--csv")
    assert losses(*(list(csv.DictReader(table.splitlines())) for table in tables)) == []


def test_every_record_of_the_journal_is_read_whole(release, journal):
    def records(table):
        rows = db.execute(f"SELECT record FROM {table} ORDER BY rowid")
        return [json.loads(record) for (record,) in rows]

    with closing(sqlite3.connect(journal.path)) as db:  # Before today's code migrates it.
        then = {name: records(name) for name in ("memory", "intervals", "dispatches", "scenarios")}
    memory, intervals = journal.recover(), list(journal.intervals())
    read = {
        "memory": [memory],
        "intervals": intervals,
        "dispatches": [entry for interval in intervals for entry in interval.entries],
        "scenarios": [journal.origin(reading.origin.fingerprint(reading.scenario_of(release)))],
    }
    now = {name: [each.model_dump(mode="json") for each in read[name]] for name in read}
    assert losses(then, now) == []


def test_the_forecaster_takes_up_all_that_it_had_learnt(release, journal):
    forecaster = reading.forecaster_of(release, journal)
    assert forecaster.calibration()
    memory, now = journal.recover(), json.loads(forecaster.dump())
    moved = memory.topology
    now["log"] |= {"out_of_service": moved.reported, "out_of_service_time_s": moved.stamp_s}
    assert losses(json.loads(memory.forecaster), now) == []
