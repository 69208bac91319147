"""A command's `main`, run in this process, since a new one takes seconds to start."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest


def call(main, *arguments):
    """An exception that would have been a traceback is raised here."""
    words = ["command", *map(str, arguments)]
    with (
        patch.object(sys, "argv", words),
        patch.object(sys, "excepthook", sys.excepthook),  # Typer sets its own.
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return CompletedProcess(words, ended.value.code, out.getvalue(), err.getvalue())
