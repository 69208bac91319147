"""Reads the literal values that a `.m` file assigns. Nothing in it is ever evaluated."""

import re
from collections.abc import Callable

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.errors import InputError

MAX_ROWS = 500_000
MAX_ROW_CHARACTERS = 20_000
MAX_STATEMENTS = 1000

_STRING = r"""'[^'\n]*+'|"[^"\n]*+\""""
_CONTINUED = "\v"  # Stands for a continued line's newline: white space that still counts as a line.
_COMMENT = re.compile(rf"({_STRING})|[%#].*|(\.\.\..*\n?)")
_HEADER = re.compile(r"^[ \t]*+function\b.*", re.IGNORECASE | re.MULTILINE)
_GAP = re.compile(r"(?:[\s;,]++|end(?:function)?\b)*+", re.IGNORECASE)
_RETURN = re.compile(r"return\b", re.IGNORECASE)
_ASSIGNMENT = re.compile(
    rf"""(?P<name>[a-z]\w*+(?:\.\w++)*+) \s*+ = \s*+
    (?: \[ \s*+ (?:(?:{_STRING}) [\s;,]*+)++ \]
      | \[ (?P<table>[^\[\]=]*+) \]
      | \{{ (?:{_STRING}|[^{{}}'"=(])*+ \}}
      | (?:{_STRING})++
      | (?P<number>[-+]?[\d.]++(?:,\d++)?(?:e[-+]?\d++)?)
    ) [^\S\n]*+ (?=[;,\n]|\Z)""",
    re.IGNORECASE | re.VERBOSE,
)
_OPEN_TABLE = re.compile(r"[^\n=]*+=\s*+\[[^\]=]*+(?:=|\Z)")
_SPACED_VALUES = re.compile(r"\d[^\S\n]++[-+]?\d")
_TIGHT_COMMA = re.compile(r"\d,\d")
_SEMICOLON_ROW = re.compile(r"[^\S\n]*+(?:[^\s;,]++(?:,[^\s;,]++)?[^\S\n]*+;[^\S\n]*+){4}")
_COMPUTED = "a file that computes its values is not supported: write it out with savecase"


def parse_m_file(text: str, source: str) -> dict[str, Floats | None]:
    """Each field's table by its name in lower case, or None where it holds only labels."""
    code = _without_comments(text)
    position = _start_of_body(code)

    def place(offset: int) -> str:
        line = 1 + code.count("\n", 0, offset) + code.count(_CONTINUED, 0, offset)
        return f"{source}: line {line}"

    fields: dict[str, Floats | None] = {}
    case = None
    for _ in range(MAX_STATEMENTS + 1):
        position = _skip_gap(code, position)
        if position == len(code) or _RETURN.match(code, position):
            return fields
        statement = _ASSIGNMENT.match(code, position)
        if statement is None:
            raise InputError(f"{place(position)}: {_why_unreadable(code, position)}")
        *struct, name = statement["name"].lower().split(".")[:2]
        if case not in (None, struct):
            raise InputError(f"{place(position)}: {statement['name']:.40} is no part of the case")
        case = struct
        earlier = fields.get(name, np.empty(0))
        if statement["name"].count(".") > 1 and (earlier is None or earlier.size):
            pass  # A struct is not empty once any of its parts has content.
        elif statement["table"] is not None:
            fields[name] = _table(name, statement["table"], statement.start("table"), place)
        elif statement["number"] is not None:
            number = statement["number"].replace(",", ".")
            fields[name] = _table(name, number, position, place)
        elif name == "version" and (digit := re.search(r"\d", statement[0].partition("=")[2])):
            fields[name] = np.array([[float(digit[0])]])
        else:
            fields[name] = None
        position = statement.end()
    raise InputError(f"{source}: it has more than the limit of {MAX_STATEMENTS} statements")


def _without_comments(text: str) -> str:
    text = text.replace("\N{MINUS SIGN}", "-")
    if "%{" in text:
        text = _without_block_comments(text)
    return _COMMENT.sub(lambda found: found[1] or (_CONTINUED if found[2] else ""), text)


def _without_block_comments(text: str) -> str:
    lines = text.split("\n")
    depth = 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[number] = ""
    return "\n".join(lines)


def _start_of_body(code: str) -> int:
    """Past the `function` line, and any title above it."""
    header = _HEADER.search(code)
    return header.end() if header and "=" not in code[: header.start()] else 0


def _skip_gap(code: str, position: int) -> int:
    gap = _GAP.match(code, position)
    return gap.end() if gap else position


def _why_unreadable(code: str, position: int) -> str:
    statement = code[position : position + 60].partition("\n")[0].strip()
    if _OPEN_TABLE.match(code, position):
        return f"the table {statement!r} has no closing bracket"
    return f"{statement!r} does not assign plain values; {_COMPUTED}"


def _table(name: str, body: str, offset: int, place: Callable[[int], str]) -> Floats:
    # Where spaces or semicolons part the values, a comma between digits is a decimal comma.
    by_semicolons = bool(_SEMICOLON_ROW.match(body.lstrip()))
    comma = _TIGHT_COMMA.search(body)
    decimal_comma = comma and (by_semicolons or _SPACED_VALUES.search(body))
    if comma and decimal_comma and "." in body:
        raise InputError(
            f"{place(offset + comma.start())}: in {name}, a comma between digits could be a "
            "decimal comma or part two values: use a decimal point, or add a space after it"
        )
    body = body.replace(",", "." if decimal_comma else " ")
    rows: list[list[float]] = []
    for row in re.finditer(r"[^;\s][^;\n]*", body.replace(";", " ") if by_semicolons else body):
        if len(rows) == MAX_ROWS or len(row[0]) > MAX_ROW_CHARACTERS:
            raise InputError(
                f"{place(offset + row.start())}: {name} is past the limit of {MAX_ROWS:,} rows, "
                f"or of {MAX_ROW_CHARACTERS:,} characters in a row"
            )
        try:
            values = [float(word) for word in row[0].split()]
        except ValueError as error:
            word = str(error).rpartition(": ")[2][:40]
            raise InputError(
                f"{place(offset + row.start())}: {word} in {name} is not a number; {_COMPUTED}"
            ) from None
        # Each row of gencost states its own length, and people leave out the padding.
        if values and rows and len(values) != len(rows[0]) and name != "gencost":
            raise InputError(
                f"{place(offset + row.start())}: this row of {name} has {len(values)} values, "
                f"but the first has {len(rows[0])}"
            )
        if values:
            rows.append(values)
    width = max(map(len, rows), default=0)
    if width * len(rows) > 100 * len(body):
        raise InputError(f"{place(offset)}: the rows of {name} differ too much in length")
    padded = [row + [np.nan] * (width - len(row)) for row in rows]
    return np.array(padded, dtype=np.float64).reshape(len(rows), width)
