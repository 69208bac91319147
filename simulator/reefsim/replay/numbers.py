"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np

from reefdispatch.arrays import Floats
from reefsim.replay.table import CellError, quoted

_NO_VALUE = {"", "-", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(\1\d{3})*([.,]\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234 and 1.234
_MAX_CHARACTERS = 100


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The one that the file uses, or None if its numbers leave that open."""
    marks = {
        "," if cell.rfind(",") > cell.rfind(".") else "."
        for cell in set(cells)
        if ("," in cell or "." in cell) and not _EITHER_WAY.fullmatch(cell)
    }
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def are_words(cells: Iterable[str]) -> bool:
    """Whether a column holds no number at all, as one of remarks does."""
    return not any(_PLAIN.fullmatch(cell.replace(",", ".")) for cell in set(cells))


def read_numbers(cells: Sequence[str], mark: str | None) -> Floats:
    """NaN stands for a cell without a value."""
    known: dict[str, float] = {}
    for row, cell in enumerate(cells):
        if cell not in known:
            try:
                known[cell] = _number(cell, mark)
            except ValueError as error:
                raise CellError(row, f"{quoted(cell)} {error}") from None
    return np.array([known[cell] for cell in cells])


def _number(cell: str, mark: str | None) -> float:
    if cell.casefold() in _NO_VALUE:
        return math.nan
    text = cell.replace("−", "-")
    if _EITHER_WAY.fullmatch(text):
        if mark is None:
            raise ValueError(
                "could have a decimal mark or a thousands separator: "
                "use one decimal mark throughout, and no separators"
            )
        text = text.replace("," if mark == "." else ".", "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    if len(text) > _MAX_CHARACTERS or not _PLAIN.fullmatch(text):
        raise ValueError("is not a number")
    return float(text)
