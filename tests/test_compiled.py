"""A fault of the compile cache costs a compilation and one line in the log."""

import os
import random
import resource
import runpy
import signal
import sys
from contextlib import contextmanager

import numba
import pytest

from reefdispatch.compiled import jit


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    file = tmp_path / "tiny.py"
    file.write_text("def scaled(x):\n    return 2.5 * x\n")
    return file


def start(source):
    """As a new process would: the result, and whether it came from the cache."""
    scaled = jit(runpy.run_path(source, run_name="builtins")["scaled"])
    return scaled(2.0), bool(scaled.stats.cache_hits)


@contextmanager
def room_for(size_bytes):
    """Writing a larger file fails, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def zero_machine_code(content):
    """The file still unpickles, and Numba alone would run it."""
    at = len(content) // 8
    return content[:at] + bytes(500) + content[at + 500 :]


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: random.Random(0).randbytes(len(content)),
}


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        *(pytest.param(s, DAMAGE[d], id=f"{d} {s}") for s in ("nbi", "nbc") for d in DAMAGE),
        ("nbc", zero_machine_code),
    ],
)
def test_a_damaged_cache_heals(source, caplog, suffix, damage):
    assert start(source) == (5.0, False)
    (file,) = source.parent.glob(f"__pycache__/*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [start(source), start(source)] == [(5.0, False), (5.0, True)]
    (line,) = caplog.messages
    assert f"{file.parent} is damaged" in line


@pytest.mark.parametrize("damaged", [False, True])
def test_a_full_disk_costs_only_the_cache(source, caplog, damaged):
    if damaged:
        start(source)
        next(source.parent.glob("__pycache__/*.nbi")).write_bytes(b"")
    with room_for(0):
        result = start(source)
    assert result == (5.0, False)
    (line,) = caplog.messages
    assert f"{source.parent}/__pycache__ cannot be written" in line
    assert [start(source), start(source)] == [(5.0, False), (5.0, True)]


def test_a_write_that_fails_halfway_does_not_bring_back_older_code(source):
    start(source)
    (index,) = source.parent.glob("__pycache__/*.nbi")
    source.write_text(source.read_text().replace("2.5", "10.0"))
    with room_for(index.stat().st_size + 100):
        start(source)
    assert start(source) == (20.0, False)


def test_it_runs_with_nowhere_to_write(source, caplog, monkeypatch):
    (source.parent / "__pycache__").touch()  # Permissions would not stop root.
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, os.devnull)
    assert start(source) == (5.0, False)
    (line,) = caplog.messages
    assert "NUMBA_CACHE_DIR" in line


def test_ctrl_c_is_not_lost_in_a_callback_from_llvm(source):
    def press(frame, event, _):
        if event == "call" and frame.f_code.co_name == "_raw_object_cache_notify":
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)

    sys.setprofile(press)
    try:
        with pytest.raises(KeyboardInterrupt):
            start(source)
    finally:
        sys.setprofile(None)
    assert start(source)[0] == 5.0
