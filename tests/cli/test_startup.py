"""`--help` and `--version` answer without loading a numerical library."""

import subprocess
import sys
from importlib.metadata import version

import pytest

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
