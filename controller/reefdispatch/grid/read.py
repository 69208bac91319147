"""Reads a grid file of any supported format."""

from pathlib import Path

from reefdispatch.errors import InputError
from reefdispatch.grid.matpower.convert import from_matpower
from reefdispatch.grid.matpower.m_file import parse_m_file
from reefdispatch.grid.matpower.mat_file import parse_mat_file
from reefdispatch.grid.model import Grid, Net
from reefdispatch.text import MEGABYTE, read_bytes, read_text

MAX_GRID_BYTES = 64 * MEGABYTE

_PICKLES = (".p", ".pkl", ".pickle")


def is_net_file(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def read_grid(path: Path | str) -> Grid:
    path, source = Path(path), str(path)
    suffix = path.suffix.lower()
    if suffix == ".m":
        return from_matpower(parse_m_file(read_text(path, MAX_GRID_BYTES), source), source)
    if suffix == ".mat":
        return from_matpower(parse_mat_file(read_bytes(path, MAX_GRID_BYTES), source), source)
    if is_net_file(path):
        from reefdispatch.grid.from_pandapower import from_pandapower

        return from_pandapower(read_net(path), source)
    if suffix in _PICKLES:
        raise InputError(
            f"{path}: a pickle can run code, so it is not read: use pandapower.to_json"
        )
    raise InputError(
        f"{path}: unknown kind of file: a grid is MATPOWER's .m or .mat or pandapower's .json, "
        "and a scenario is .toml"
    )


def read_net(path: Path | str) -> Net:
    """The electrical tables of a pandapower JSON file. Nothing in it is imported or run."""
    text = read_text(Path(path), MAX_GRID_BYTES)
    # Only here, since importing pandapower takes seconds.
    from reefdispatch.grid.from_pandapower.json_file import parse_json

    return parse_json(text, str(path))
