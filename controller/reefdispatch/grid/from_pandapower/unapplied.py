"""Refuses or notes all that a net holds besides what `columns.py` lists as applied."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from reefdispatch.arrays import Bools
from reefdispatch.errors import suggestion
from reefdispatch.grid.from_pandapower import columns
from reefdispatch.grid.model import Net
from reefdispatch.grid.notes import Note


def refusals(net: Net) -> Iterator[str]:
    for name, frame in net.items():
        if name in columns.TABLES:
            for names, what in columns.TABLES[name].refused.items():
                for element in _in_use(name, frame, names):
                    yield f"{element} {what}, which is not supported"
        elif "in_service" in getattr(frame, "columns", ()):
            what = columns.REFUSED_TABLES.get(name, f"equipment of table {name}")
            for element in _in_use(name, frame, "in_service"):
                yield f"{element} is {what}, which is not supported: take it out of service"
    for option in columns.REFUSED_OPTIONS:
        if net.get("user_pf_options", {}).get(option):
            yield f"the power-flow option {option} (in user_pf_options) is not supported"


def notes(net: Net) -> Iterator[Note]:
    for name, classes in columns.TABLES.items():
        frame, known = net[name], classes.known
        for names, what in classes.noted.items():
            place = f"{name}.{', '.join(column for column in names.split() if column in frame)}"
            yield from (Note(place, what, element) for element in _in_use(name, frame, names))
        for column in frame.columns:
            # Text is a label, but a number may be a limit with a misspelt name.
            if column not in known and any(map(_is_figure, frame[column].dropna())):
                hint = suggestion(str(column), classes.applied.split())
                yield Note("unknown columns", "not read", f"{name}.{column!s:.40}{hint}")
    yield from _option_notes(net.get("user_pf_options", {}))


def _option_notes(options: dict[str, Any]) -> Iterator[Note]:
    known = {*columns.APPLIED_OPTIONS, *columns.REFUSED_OPTIONS, *columns.OPTIONS_WITHOUT_EFFECT}
    for option, value in options.items():
        if option in columns.NOTED_OPTIONS:
            ours, meaning = columns.NOTED_OPTIONS[option]
            if value not in (ours, "auto"):
                yield Note(f"user_pf_options.{option}", f"not applied: {meaning}")
        elif option not in known:
            yield Note("user_pf_options", "unknown options are not applied", f"{option!s:.40}")


def _is_figure(cell: object) -> bool:
    return isinstance(cell, Real) and bool(cell)


def _in_use(table: str, frame: Any, names: str) -> list[str]:
    """The elements in service that have a value other than 0 in any of those columns."""
    chosen = np.zeros(len(frame), dtype=bool)
    for column in names.split():
        if column in frame:
            chosen |= _is_set(frame[column])
    if "in_service" in frame:
        chosen &= _is_set(frame["in_service"]) | frame["in_service"].isna().to_numpy()
    return [f"{table}-{index}" for index in frame.index[chosen]]


def _is_set(cells: Any) -> Bools:
    return np.array(cells.notna() & cells.ne(0), dtype=bool)
