"""`reefdispatch init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from reefdispatch.cli.support import print_notes


def init(
    grid: Annotated[
        Path,
        typer.Argument(metavar="GRID", help="A MATPOWER .m or .mat file, or a pandapower .json."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="The .toml file to write, or - to print it. By default, it is named after GRID.",
        ),
    ] = None,
) -> None:
    """Write a commented scenario file for a grid. No file is ever overwritten."""
    from reefdispatch.contract.scenario import LimitSettings
    from reefdispatch.errors import InputError
    from reefdispatch.grid.read import read_grid
    from reefdispatch.scenario.files import locate
    from reefdispatch.scenario.notes import notes_on
    from reefdispatch.scenario.template import scenario_text, write_new

    out = out or Path(f"{grid.stem}.toml")
    printed = out == Path("-")
    if not printed and out.suffix.lower() != ".toml":
        raise InputError(f"--out {out}: a scenario file's name ends in .toml")
    path = locate(grid)
    read = read_grid(path)
    print_notes(notes_on(read, LimitSettings()))
    text = scenario_text(read, path, out.parent)
    if printed:
        print(text, end="")
    else:
        write_new(out, text)
        print(f"Wrote {out}. Edit it, then run: reefdispatch solve {shlex.quote(str(out))}")
