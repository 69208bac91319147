"""Runs the installed code, and stores what it writes as a release's fixtures.

At each release, make a folder here, named for its commit. Copy into it the last release's grid.m,
site.toml, every-key.toml and replay.csv, and add the new keys and columns. Then, with the release
installed:

    python -m tests.released.record tests/released/FOLDER

The tests find the folder by themselves. Never change the folder of an earlier release.
"""

import json
import signal
import sqlite3
import sys
from contextlib import chdir, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from reefdispatch.cli import main
from tests.commands import call
from tests.released import reading
from tests.released.names import NO_SAMPLE, collect
from tests.support.brokers import Embedded
from tests.support.processes import REEFDISPATCH, REEFSIM, Processes
from tests.support.recorder import Recorder
from tests.support.waiting import free_port, http_get

SPEED = 600


def record(release, scratch):
    def save(name, values):
        (release / name).write_text(json.dumps(values, indent=1) + "\n")

    save("messages.json", operate(release, scratch))
    (release / "journal.sql").write_text(dump(scratch / "state/journal.sqlite", release))
    journal = reading.restore_journal(release, scratch)
    (release / "history.json").write_text(reading.history(journal, "--json"))
    (release / "history.csv").write_text(reading.history(journal, "--csv"))
    with chdir(release):
        (release / "init.toml").write_text(call(main, "init", "grid.m", "--out=-").stdout)
    scenarios = {name: reading.scenario_values(release, name) for name in reading.SCENARIOS}
    save("values.json", scenarios | {"replay.csv": reading.replay_values(release)})
    names = collect(release, journal)
    assert not (unknown := [name for name in names["metrics"] if NO_SAMPLE in name]), unknown
    save("names.json", names)


def operate(release, scratch):
    """The daemon against its simulator, through a trip, until a hung solver brings a fallback.

    Returns the last message on each topic.
    """
    with Processes(scratch) as processes:
        broker, port = Embedded(processes).start(), free_port()
        traffic = processes.enter_context(Recorder(broker.port))
        run = "run", "site.toml", "--broker", broker.url
        flags = "--state", scratch / "state", "--http", f"127.0.0.1:{port}"
        controller = processes.start("controller", *REEFDISPATCH, *run, *flags, cwd=release)
        controller.wait_for(lambda: http_get(port, "/readyz")[0] == 200, "readiness", 600)
        flags = "--speed", SPEED, "--replay", "replay.csv"
        simulator = processes.start("simulator", *REEFSIM, *run, *flags, cwd=release)
        revised = traffic.wait_for("setpoints", lambda one: one["revision"])
        traffic.wait_for("setpoints", lambda one: one["interval_start"] > revised["interval_start"])
        for solver in controller.children():
            solver.send_signal(signal.SIGSTOP)
        traffic.wait_for("setpoints/active", lambda one: one["status"] == "fallback")
        assert simulator.wait() == 0, simulator.stderr
        assert controller.stop() == 0, controller.stderr
        return {message.topic: message.payload.decode() for message in list(traffic.received)}


def dump(path, release):
    """As text, with the scenario's path made relative."""
    with closing(sqlite3.connect(path)) as db:
        pragmas = [
            f"PRAGMA {name} = {db.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("application_id", "user_version")
        ]
        return "\n".join([*pragmas, *db.iterdump(), ""]).replace(f"{release}/", "")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        record(Path(sys.argv[1]).resolve(), Path(folder))
