"""`reefsim demo`, as a user runs it."""

import os
import re
import socket
from contextlib import suppress
from signal import SIGINT, SIGKILL, SIGTERM

import psutil
import pytest

from reefsim.cli import main
from tests.commands import call
from tests.support.processes import REEFSIM
from tests.support.site import scrape
from tests.support.waiting import wait_for

COMPILING_S = 600
QUICK = "--set", "solver.evaluations=300", "--set", "solver.refine=false"


def demo(processes, *options):
    ports = "--mqtt-port", 0, "--http-port", 0
    return processes.start("demo", *REEFSIM, "demo", *ports, *options, cwd=processes.folder)


def assert_all_end(children):
    def is_alive(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    assert len(children) >= 3
    wait_for(lambda: not any(map(is_alive, children)), "the demo's children to end")


def test_it_prints_each_hour_and_leaves_nothing_behind(processes):
    started = demo(processes, "--hours", 2, "--speed", 3600, "--start", "2024-01-01T02:00Z")
    started.wait_for_log("Starting the controller")
    children = started.children()
    assert started.wait(COMPILING_S) == 0
    # Whether a dispatch is in time depends on the machine: see `tests.benchmarks.shared_core`.
    line = r"^2024-01-01 (\d\d):00  [a-z]+ +[\d,]+ MW .* \$/h"
    assert re.findall(line, started.stdout, re.MULTILINE) == ["02", "03"]
    assert " of 2 intervals had the status secure" in started.stdout
    assert started.stderr == ""
    assert_all_end(children)
    assert {path.suffix for path in processes.folder.iterdir()} == {".out", ".err"}


def test_it_serves_on_loopback_until_ctrl_c(processes):
    started = demo(processes, "--speed", 1, "--start", "2024-01-01T02:00Z", *QUICK)
    started.wait_for(lambda: "time (UTC)" in started.stdout, "the clock", COMPILING_S)
    children = started.children()
    listeners = [c for child in children for c in child.net_connections() if c.status == "LISTEN"]
    assert [listener.laddr.ip for listener in listeners] == ["127.0.0.1"] * 2
    port = re.search(r"http://127.0.0.1:(\d+)/metrics", started.stdout)[1]
    started.wait_for(lambda: scrape(port)["dispatches_total secure"] == 1, "a secure dispatch")

    os.killpg(started.pid, SIGINT)  # As a terminal does.
    assert (started.wait(), started.stderr) == (0, "")
    assert_all_end(children)


@pytest.mark.parametrize(("number", "status"), [(SIGTERM, 0), (SIGKILL, -SIGKILL)])
def test_nothing_survives_it(processes, number, status):
    started = demo(processes)
    started.wait_for_log("Starting the controller")
    if number == SIGKILL:  # SIGTERM comes while it is still starting.
        started.wait_for(lambda: len(started.children()) > 3, "the solver's process")
    children = started.children()
    assert (started.stop(number), started.stderr) == (status, "")
    assert_all_end(children)


def test_a_child_that_dies_is_reported(processes):
    started = demo(processes)
    started.wait_for_log("Starting the controller")
    children = started.children()
    next(child for child in children if "reefdispatch" in child.cmdline()).kill()
    assert started.wait() == 1
    assert "the controller was killed by signal 9" in started.stderr
    assert_all_end(children)


@pytest.fixture
def refusal(tmp_path, monkeypatch, own_signals_and_logs):
    """What the demo says as it refuses to start. It needs no process of its own for that."""
    monkeypatch.chdir(tmp_path)

    def of(*options):
        done = call(main, "demo", "--mqtt-port", 0, "--http-port", 0, *options)
        assert (done.returncode, done.stdout) == (2, "")
        return done.stderr

    return of


@pytest.mark.parametrize("option", ["--mqtt-port", "--http-port"])
def test_a_port_in_use_is_named(refusal, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        words = refusal(option, port)
    assert f"port {port} on 127.0.0.1 cannot be used: address already in use" in words
    assert option in words


@pytest.mark.parametrize(
    ("options", "words"), [(["bad.toml"], "bad.toml"), (["--replay", "bad.csv"], "bad.csv: line 2")]
)
def test_bad_input_is_refused_before_anything_starts(refusal, tmp_path, options, words):
    (tmp_path / "bad.toml").write_text("grid = ")
    (tmp_path / "bad.csv").write_text("time,load_scale\n2024-01-01T00:00Z,much\n")
    assert words in refusal(*options)


def test_it_warns_of_more_devices_than_its_broker_replays(refusal):
    loads = [f"load-{bus}" for bus in (*range(13, 21), 23, 25, *range(27, 34), 35, 38, 41, 42)]
    more = [f"--set=loads.{load}={{max_share=0.1, cost_per_mwh=50}}" for load in loads]
    with socket.create_server(("127.0.0.1", 0)) as taken:  # So that it goes no further.
        port = "--mqtt-port", taken.getsockname()[1]
        assert "warning" not in refusal(*port)
        assert re.search("warning: 49 devices .* only 100", refusal(*port, *more))
