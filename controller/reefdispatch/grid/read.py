"""Reads a grid file of any supported format."""

from pathlib import Path

from reefdispatch.errors import InputError
from reefdispatch.grid.matpower.convert import from_matpower
from reefdispatch.grid.matpower.m_file import parse_m_file
from reefdispatch.grid.model import Grid
from reefdispatch.text import MEGABYTE, read_text

MAX_GRID_BYTES = 64 * MEGABYTE


def read_grid(path: Path | str) -> Grid:
    path = Path(path)
    if path.suffix.lower() == ".m":
        return from_matpower(parse_m_file(read_text(path, MAX_GRID_BYTES), str(path)), str(path))
    raise InputError(f"{path}: a grid is a MATPOWER .m or .mat file, or a pandapower .json file")
