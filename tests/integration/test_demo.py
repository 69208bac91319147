"""`reefsim demo`, as a user runs it."""

import os
import re
import socket
from contextlib import suppress
from signal import SIGINT, SIGKILL, SIGTERM

import psutil
import pytest

from tests.support.processes import REEFSIM
from tests.support.waiting import http_get, wait_for

COMPILING_S = 600


def demo(processes, *options):
    ports = "--mqtt-port", 0, "--http-port", 0
    return processes.start("demo", *REEFSIM, "demo", *ports, *options, cwd=processes.folder)


def running(processes, *options):
    started = demo(processes, *options)
    started.wait_for(lambda: "time (UTC)" in started.stdout, "the clock", COMPILING_S)
    return started


def assert_all_end(children):
    def is_alive(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    assert len(children) >= 3
    wait_for(lambda: not any(map(is_alive, children)), "the demo's children to end", 30)


def test_it_prints_each_hour_and_leaves_nothing_behind(processes):
    started = running(processes, "--hours", 2, "--speed", 1200, "--start", "2024-01-01T02:00Z")
    children = started.children()
    listeners = [c for child in children for c in child.net_connections() if c.status == "LISTEN"]
    assert [listener.laddr.ip for listener in listeners] == ["127.0.0.1"] * 2
    port = re.search(r"http://127.0.0.1:(\d+)/metrics", started.stdout)[1]
    assert "reefdispatch_dispatches_total" in http_get(port, "/metrics")[1]
    assert started.wait() == 0
    line = r"^2024-01-01 (\d\d):00  (?:secure|fallback) +[\d,]+ MW(?: +-?[\d,]+ \$/h){3}"
    assert re.findall(line, started.stdout, re.MULTILINE) == ["02", "03"]
    assert started.stderr == ""
    assert_all_end(children)
    assert {path.suffix for path in processes.folder.iterdir()} == {".out", ".err"}


@pytest.mark.parametrize("number", [SIGINT, SIGTERM, SIGKILL], ids=lambda number: number.name)
def test_nothing_survives_it(processes, number):
    started = demo(processes) if number == SIGTERM else running(processes)
    started.wait_for_log("Starting the controller")  # SIGTERM comes while it is still starting.
    children = started.children()
    if number == SIGINT:
        os.killpg(started.pid, number)  # As a terminal does.
    else:
        started.signal(number)
    assert started.wait() == (-SIGKILL if number == SIGKILL else 0)
    assert started.stderr == ""
    assert_all_end(children)


def test_a_child_that_dies_is_reported(processes):
    started = demo(processes)
    started.wait_for_log("Starting the controller")
    children = started.children()
    next(child for child in children if "reefdispatch" in child.cmdline()).kill()
    assert started.wait() == 1
    assert "the controller was killed by signal 9" in started.stderr
    assert_all_end(children)


@pytest.mark.parametrize("option", ["--mqtt-port", "--http-port"])
def test_a_port_in_use_is_named(processes, option):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        started = demo(processes, option, port)
        assert started.wait() == 2
    assert f"port {port} on 127.0.0.1 cannot be used: address already in use" in started.stderr
    assert option in started.stderr


@pytest.mark.parametrize(
    ("options", "words"), [(["bad.toml"], "bad.toml"), (["--replay", "bad.csv"], "bad.csv: line 2")]
)
def test_bad_input_is_refused_before_anything_starts(processes, options, words):
    (processes.folder / "bad.toml").write_text("grid = ")
    (processes.folder / "bad.csv").write_text("time,load_scale\n2024-01-01T00:00Z,much\n")
    started = demo(processes, *options)
    assert (started.wait(), started.stdout) == (2, "")
    assert words in started.stderr
    assert "Traceback" not in started.stderr
