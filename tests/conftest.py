"""The settings and the order of a run, and what becomes of a test whose program is missing."""

import gc
import os
import shutil
import signal

import hypothesis
import pytest

pytest_plugins = ["tests.support.fixtures"]

# Debian installs servers here, which is not on an ordinary user's path.
os.environ["PATH"] += os.pathsep + "/usr/sbin"
# The workers already fill the cores, and BLAS's threads spin while they wait for one.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(10_000)  # As the commands do.
# A shell's background job ignores Ctrl-C, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

hypothesis.settings.register_profile(
    "any speed", deadline=None, suppress_health_check=[hypothesis.HealthCheck.too_slow]
)
hypothesis.settings.load_profile("any speed")

# First come tests that need no kernel, which `make test` compiles meanwhile. Then come the long
# ones, so that the short ones that are left keep all workers busy until the end.
ORDER = (
    "tests/forecast/",
    "tests/reefsim/test_plant",
    "tests/reefsim/test_replay.py",
    "tests/reefsim/test_weather.py",
    "tests/grid/test_from_pandapower.py",
    "tests/scenario/test_fuzz.py",
    "tests/parallel/",
    "tests/service/web/",
    "tests/dispatch/",
    "tests/integration/",
    "tests/reefsim/test_backtest.py",
    "tests/deploy/test_stack.py",
    "tests/study/test_command.py",
    "tests/grid/test_solved",
    "tests/search/test_paper_cases.py",
    "tests/control/",
    "tests/cli/",
    "",
)


def pytest_xdist_auto_num_workers():
    """Half as many again as there are cores, since a test often waits for a process or a socket."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores * 3 // 2, 6)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [item.nodeid.startswith(start) for start in ORDER].index(True))


def pytest_collection_finish():
    gc.freeze()  # Every library is loaded by now, and need not be searched for cycles again.


def pytest_runtest_setup(item):
    for marker in item.iter_markers("needs"):
        for program in marker.args:
            if shutil.which(program) is None:
                pytest.skip(f"{program} is not installed")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_if_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_if_skipped_in_ci((yield))


def fail_if_skipped_in_ci(report):
    if report.skipped and os.environ.get("CI") == "true" and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"CI must run every test. {report.longrepr[2]}"
    return report
