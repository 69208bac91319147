"""What the installed code makes of a release's stored files."""

import sqlite3
from contextlib import chdir, closing
from datetime import timedelta
from importlib import import_module
from pathlib import Path

from reefdispatch import load_scenario
from reefdispatch.cli import main
from reefdispatch.forecast import Forecaster
from reefsim.replay import read_replay
from tests.commands import call

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))
SCENARIOS = ("site.toml", "every-key.toml", "init.toml")


def private(*names):
    """A private module, under the first of its names that this release has."""
    try:
        return import_module(f"reefdispatch.{names[0]}")
    except ModuleNotFoundError:
        if len(names) == 1:
            raise
        return private(*names[1:])


database = private("service.journal.database", "service.journal")
origin = private("service.journal.origin", "service.origin")


def scenario_of(release, name="site.toml"):
    with chdir(release):
        return load_scenario(name)


def restore_journal(release, folder):
    journal = database.Journal(folder)
    with closing(sqlite3.connect(journal.path)) as db:
        db.executescript((release / "journal.sql").read_text())
    return journal


def history(journal, *flags):
    done = call(main, "history", "--state", journal.path.parent, *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout


def forecaster_of(release, journal):
    forecaster = Forecaster(scenario_of(release))
    forecaster.restore(journal.recover().forecaster)
    return forecaster


def scenario_values(release, name):
    scenario = scenario_of(release, name)
    return {
        "fingerprint": origin.fingerprint(scenario),
        "settings": scenario.settings.model_dump(mode="json", exclude_none=True),
    }


def replay_values(release):
    replay = read_replay(release / "replay.csv", scenario_of(release))
    return {
        "start": replay.start.isoformat(),
        "hours": (replay.end - replay.start) / timedelta(hours=1),
        "columns": {
            column: {str(interval): replay.value(column, interval) for interval in replay.rows}
            for column in replay.columns
        },
    }
