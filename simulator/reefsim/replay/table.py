"""Finds the table in a CSV file, however it was saved."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from reefdispatch.errors import InputError

TIME = "time"
MAX_ROWS = 1_000_000
MAX_CELLS = 10_000_000
MAX_LINE_CHARACTERS = 100_000
_MAX_LINES_ABOVE_HEADER = 1000
_DELIMITERS = ",;\t|"
_SHOWN_CHARACTERS = 40


class CellError(ValueError):
    """A cell that cannot be read. `row` counts the table's rows from 0."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


@dataclass(frozen=True)
class Table:
    delimiter: str
    header_line: int
    header: list[str]
    lines: list[int]  # Where each row stands in the file, from 1.
    columns: list[Sequence[str]]  # One for each cell of the header.


def plain_name(name: str) -> str:
    """Without the differences of letter case and spacing that people make."""
    return "_".join(name.casefold().replace("-", " ").split())


def quoted(cell: str) -> str:
    """A cell, fit for a message."""
    return repr(cell if len(cell) <= _SHOWN_CHARACTERS else cell[:_SHOWN_CHARACTERS] + "…")


def read_table(text: str, source: str) -> Table:
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{source}: has more than {MAX_ROWS:,} lines")
    lines = text.split("\n")
    header_line, delimiter, header = _find_header(lines, source)
    if len(header) * len(lines) > MAX_CELLS:
        raise InputError(f"{source}: has more than {MAX_CELLS:,} cells")
    rows = dict(_rows(lines, header_line, delimiter, header, source))
    if not rows:
        raise InputError(f"{source}: has no rows below the header on line {header_line}")
    columns: list[Sequence[str]] = list(zip(*rows.values(), strict=True))
    return Table(delimiter, header_line, header, list(rows), columns)


def _find_header(lines: list[str], source: str) -> tuple[int, str, list[str]]:
    """The first row with `time` beside another name. What stands above it is a title."""
    for number, line in enumerate(lines[:_MAX_LINES_ABOVE_HEADER], start=1):
        for delimiter in _DELIMITERS:
            cells = _cells(line, delimiter, f"{source}: line {number}")
            if TIME in map(plain_name, cells) and sum(map(bool, cells)) > 1:
                return number, delimiter, cells
    first = next((line for line in lines if line.strip()), None)
    if first is None:
        raise InputError(f"{source}: is empty")
    raise InputError(
        f"{source}: has no header with a `time` column and at least one more, "
        f"such as time,load_scale (the file begins {quoted(first)})"
    )


def _rows(
    lines: list[str], header_line: int, delimiter: str, header: list[str], source: str
) -> Iterator[tuple[int, list[str]]]:
    width = len(header)
    named_width = max(column for column, name in enumerate(header, start=1) if name)
    for number, line in enumerate(lines[header_line:], start=header_line + 1):
        cells = _cells(line, delimiter, f"{source}: line {number}")
        if not any(cells) or cells == header:  # Files joined end to end repeat the header.
            continue
        if any(cells[named_width:]) or len(cells) < named_width:
            hint = "; decimal commas need semicolons between the cells"
            raise InputError(
                f"{source}: line {number}: has {len(cells)} cell{'s' * (len(cells) > 1)}, "
                f"but the header names {named_width}"
                + (hint if delimiter == "," and len(cells) > named_width else "")
            )
        yield number, (cells + [""] * width)[:width]


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    """Nothing for a comment. Lines are read one by one, so a stray quote spoils only its own."""
    if len(line) > MAX_LINE_CHARACTERS:
        raise InputError(f"{place}: is longer than {MAX_LINE_CHARACTERS:,} characters")
    line = line.partition(" # ")[0]
    if '"' in line:
        cells = next(csv.reader([line.strip("\r")], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    return [] if cells[0].startswith("#") and cells[0].casefold() != "#n/a" else cells
