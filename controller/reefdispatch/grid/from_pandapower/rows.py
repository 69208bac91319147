"""Reads a net's tables cell by cell, so that each fault names its element and column."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from math import isnan
from numbers import Real
from typing import Any, TypeVar, get_type_hints

import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.checks import MAX_FIGURE
from reefdispatch.grid.from_pandapower.columns import APPLIED_OPTIONS, TABLES
from reefdispatch.grid.model import Net
from reefdispatch.grid.notes import Note

Result = TypeVar("Result")
Record = dict[str, Any]  # One element's values, by the names of the grid's arrays.

_DTYPES: dict[Any, type] = {Floats: np.float64, Ints: np.int64, Bools: np.bool_}


class ElementError(Exception):
    """Why one element cannot be used. The message follows the element's id."""


@dataclass(frozen=True)
class Row:
    table: str
    index: int
    cells: dict[str, Any]  # Of the columns that are applied, without the empty ones.

    @property
    def id(self) -> str:
        return f"{self.table}-{self.index}"

    @property
    def in_service(self) -> bool:
        return self.flag("in_service", default=True)

    def flag(self, column: str, default: bool = False) -> bool:
        value = self.cells.get(column, default)
        if not isinstance(value, Real | np.bool_):
            raise ElementError(f"has {column} = {value!r:.40}, which is neither true nor false")
        return bool(value)

    def word(self, column: str, default: str = "") -> str:
        return str(self.cells.get(column, default))

    def limit(self, column: str, default: float) -> float:
        """A number that may be infinite."""
        value = self.cells.get(column, default)
        if not isinstance(value, Real):
            raise ElementError(f"has {column} = {value!r:.40}, which is not a number")
        return float(value)

    def number(self, column: str, default: float = np.nan) -> float:
        value = self.limit(column, default)
        if not abs(value) <= MAX_FIGURE:
            raise ElementError(f"has no {column}" if isnan(value) else f"has {column} = {value}")
        return value

    def positive(self, column: str, default: float = np.nan) -> float:
        if (value := self.number(column, default)) <= 0:
            raise ElementError(f"has {column} = {value:g}, which must be above 0")
        return value

    def whole(self, column: str, default: float = np.nan) -> int:
        if (value := self.number(column, default)) % 1:
            raise ElementError(f"has {column} = {value:g}, which must be a whole number")
        return int(value)


class Reader:
    """A net, and the problems and notes found in it so far."""

    def __init__(self, net: Net, in_every_row: Record) -> None:
        self.net = net
        self._in_every_row = in_every_row
        self.problems: list[str] = []
        self.notes: list[Note] = []
        options = net.get("user_pf_options", {})
        applied = {option: options[option] for option in APPLIED_OPTIONS if option in options}
        self.settings = Row("net", 0, {**net, **applied})

    def note(self, place: str, what: str, element: str) -> None:
        self.notes.append(Note(place, what, element))

    def each(self, table: str, convert: Callable[[Row], Result]) -> list[Result]:
        """What comes of the rows that have no fault."""
        results = []
        for row in self._rows(table):
            try:
                results.append(convert(row))
            except (ElementError, ArithmeticError) as error:
                # Equipment that is out of service is often a placeholder with data missing.
                if row.cells.get("in_service") is not False:
                    known = isinstance(error, ElementError)
                    self.problems.append(
                        f"{row.id} {error if known else 'has values out of range'}"
                    )
        return results

    def _rows(self, table: str) -> Iterator[Row]:
        frame = self.net[table].filter(TABLES[table].applied.split())
        if len(frame) and not (frame.index.dtype.kind in "iu" and frame.index.is_unique):
            self.problems.append(f"the index of table {table} is not of distinct whole numbers")
            return
        values, filled = frame.to_numpy(dtype=object).tolist(), frame.notna().to_numpy().tolist()
        columns = list(frame.columns)
        for index, row, keep in zip(frame.index.tolist(), values, filled, strict=True):
            cells = dict(compress(zip(columns, row, strict=True), keep))
            yield Row(table, index, cells | self._in_every_row)


def stacked(kind: type[Result], records: Sequence[Record]) -> Result:
    """One of the grid's dataclasses of arrays, from one record for each element."""
    fields: Record = {}
    for name, hint in get_type_hints(kind).items():
        values = [record[name] for record in records]
        fields[name] = np.array(values, dtype=_DTYPES[hint]) if hint in _DTYPES else tuple(values)
    return kind(**fields)
