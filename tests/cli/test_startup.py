"""`--help` and `--version` answer without loading a numerical library."""

import subprocess
import sys
from importlib.metadata import version

import pytest

from reefdispatch import cli
from reefsim import cli as simulator_cli
from tests.commands import call

NUMERICAL = {"casadi", "matplotlib", "numba", "numpy", "pandapower", "pandas", "scipy"}
ANSWERS = [("--help", "Usage"), ("--version", version("reefdispatch"))]


@pytest.mark.parametrize("command", ["reefdispatch", "reefsim"])
@pytest.mark.parametrize(("flag", "expected"), ANSWERS)
def test_answers_without_the_numerical_stack(command, flag, expected):
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-c", f"from {command}.cli import main; main()", flag],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert expected in result.stdout
    assert "typer" in imported
    assert not imported & NUMERICAL


@pytest.mark.parametrize(("main", "command"), [(cli.main, "solve"), (simulator_cli.main, "run")])
def test_a_command_has_help_and_names_a_missing_argument(main, command):
    """Both break where typer and click do not suit each other."""
    helped, refused = call(main, command, "--help"), call(main, command)
    assert (helped.returncode, refused.returncode) == (0, 2)
    assert "SCENARIO" in helped.stdout
    assert "Missing argument" in refused.stderr
