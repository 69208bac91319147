import json
import subprocess
import sys

import pytest

from reefdispatch.cli import main
from tests.commands import call
from tests.problems import PLAIN
from tests.service.samples import TINY

WITH_A_TALKATIVE_LIBRARY = """
import ctypes, os
from reefdispatch import api, cli

def solve(*arguments, quietly=api.solve):
    print("Python")
    os.system("echo child")
    ctypes.CDLL(None).puts(b"C")  # Buffered until the process ends.
    return quietly(*arguments)

api.solve = solve
cli.main()
"""


def solve(*arguments):
    return call(main, "solve", *arguments)


def solve_in_a_new_process(*arguments):
    """Only there does it show what a native library prints."""
    command = [sys.executable, "-c", WITH_A_TALKATIVE_LIBRARY, "solve", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_json_has_the_contracts_fields_and_no_banner_and_repeats_exactly():
    arguments = TINY, "--set", "solver.refine=true", "--json", "--seed", 7, "--evaluations", 2000
    runs = [solve_in_a_new_process(*arguments), solve(*arguments)]
    assert [(run.returncode, run.stderr) for run in runs] == [(0, "Python\nchild\nC\n"), (0, "")]
    first, second = (json.loads(run.stdout) for run in runs)
    assert (first["version"], first["status"], first["violations"]) == (1, "secure", [])
    assert first["cost"].keys() == {"total", "fuel", "uncertainty", "load_compensation"}
    assert first["savings"][0].keys() == {
        "baseline",
        "dollars_per_hour",
        "baseline_secure",
        "estimated",
    }
    assert {kind: set(rows[0]) for kind, rows in first["setpoints"].items()} == {
        "generators": {"id", "bus", "p_mw", "q_mvar", "vm_pu"},
        "taps": {"id", "position", "ratio"},
        "shunts": {"id", "bus", "step", "mvar"},
        "loads": {"id", "bus", "curtail_mw"},
    }
    assert (first["solver"]["seed"], first["solver"]["evaluations"]) == (7, 2000)
    assert first | {"solver": None} == second | {"solver": None}


def test_an_insecure_summary_says_what_is_to_blame():
    run = solve(PLAIN, "--load-scale", 4, "--evaluations", 500)
    assert run.returncode == 3
    assert "plain: insecure" in run.stdout
    assert "In the intact grid: too much output asked of gen-1" in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--algorithm", "cro"], "algorithm"), (["--outages", "branch-9"], "branch-9")],
)
def test_bad_input_exits_with_2(arguments, message):
    run = solve(PLAIN, *arguments)
    assert (run.returncode, run.stdout) == (2, "")
    assert message in run.stderr
    assert "Traceback" not in run.stderr
