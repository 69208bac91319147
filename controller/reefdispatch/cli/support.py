"""What all commands share. Nothing here loads the numerical stack."""

import atexit
import gc
import os
import sys
from contextlib import AbstractContextManager, redirect_stdout
from importlib.metadata import version
from typing import Annotated

import typer

from reefdispatch.errors import InputError

EXIT_BAD_INPUT = 2
EXIT_INSECURE = 3

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A shipped scenario's name, a TOML file, or a grid file."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Any setting of the scenario file, as table.key=value."
    ),
]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. By default, one a core.")
]
ClusterOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def overrides(assignments: list[str] | None, flags: dict[str, object]) -> dict[str, object]:
    """Settings by dotted key, from `--set` and then from the named flags that were given."""
    settings: dict[str, object] = {}
    for assignment in assignments or []:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: expected KEY=VALUE, such as solver.seed=7")
        settings[key.strip()] = value.strip()
    return settings | {key: value for key, value in flags.items() if value is not None}


def print_notes(notes: tuple[str, ...]) -> None:
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def application(name: str, summary: str) -> typer.Typer:
    app = typer.Typer(
        name=name,
        help=summary,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )

    def print_version(asked: bool) -> None:
        if asked:
            print(name, version("reefdispatch"))
            raise typer.Exit

    @app.callback()
    def options(
        _: Annotated[
            bool,
            typer.Option("--version", callback=print_version, is_eager=True, help="Print it."),
        ] = False,
    ) -> None:
        pass

    return app


def chatter_to_stderr() -> AbstractContextManager[object]:
    """For work whose result is printed afterwards: libraries also print through `sys.stdout`."""
    return redirect_stdout(sys.stderr)


def run(app: typer.Typer) -> None:
    # The numerical stack's many objects are never garbage, yet searching them for cycles would
    # take up to a second: over and over while they load, and again at exit.
    gc.set_threshold(10_000)
    atexit.register(gc.freeze)
    _reserve_stdout()
    try:
        app()
    except InputError as error:
        for problem in error.problems:
            print(f"error: {problem}", file=sys.stderr)
        sys.exit(EXIT_BAD_INPUT)


def _reserve_stdout() -> None:
    """Only `sys.stdout` reaches standard output from here on.

    Native libraries and child processes write to descriptor 1, which becomes standard error.
    """
    stream = sys.__stdout__
    if stream is None or stream is not sys.stdout or sys.__stderr__ is None:
        return
    stream.flush()
    sys.stdout = os.fdopen(
        os.dup(stream.fileno()),
        "w",
        buffering=1 if stream.line_buffering or stream.write_through else -1,
        encoding=stream.encoding,
        errors=stream.errors,
        closefd=False,
    )
    os.dup2(sys.__stderr__.fileno(), stream.fileno())
