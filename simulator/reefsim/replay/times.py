"""Times as people and spreadsheets write them. Those without an offset are UTC."""

import re
from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal, NamedTuple

from dateutil import parser

from reefsim.replay.table import CellError, quoted

_Order = Literal["dmy", "mdy", "ymd"]

_DAY_S = 86_400
_UNIX_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH_DAYS = 25_569  # From 30 December 1899, their day 0, to the Unix epoch.
_YEARS = range(1900, 2200)
_MAX_CHARACTERS = 80
_EXAMPLE = "write it like 2024-01-31T13:00:00Z"

_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)?(z|[+-][\d:]+)?)?", re.ASCII)
_SERIAL_DAY = re.compile(r"\d{5}([.,]\d+)?", re.ASCII)
_UNIX_TIME = re.compile(r"(\d{9,10})(?:000|\.0+)?", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_CLOCK = re.compile(
    r"""(?:(?<=\d)[t_]|,?\ (?:at\ )?)
    (?P<hour>\d\d?)
    (?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?=\ ?[ap]\.?m|z))
    \ ?(?:(?P<half>[ap])\.?m\.?)?
    \ ?(?P<zone>[a-z]{1,5})?
    \ ?(?:(?P<sign>[+-])(?P<offset_hours>\d\d?)(?::?(?P<offset_minutes>\d\d))?)?
    (?:\ ?[(\[][\w/ +-]+[)\]])?$""",
    re.ASCII | re.VERBOSE,
)


class _Stamp(NamedTuple):
    day: str  # As written, since its order can depend on the other rows.
    seconds: float  # From that day's midnight in UTC.
    has_offset: bool


def read_times(cells: Sequence[str]) -> list[int]:
    """Seconds since the Unix epoch."""
    stamps = []
    for row, cell in enumerate(cells):
        try:
            stamps.append(_stamp(cell))
        except ValueError as error:
            raise CellError(row, f"{quoted(cell)} {error}") from None
    _refuse_mixed_zones(stamps, cells)
    days = _days(stamps, cells)
    return [days[stamp.day] * _DAY_S + round(stamp.seconds) for stamp in stamps]


def _stamp(cell: str) -> _Stamp:
    text = " ".join(cell.casefold().replace("−", "-").split())
    if not text or len(text) > _MAX_CHARACTERS:
        raise ValueError(f"is not a time: {_EXAMPLE}")
    if unix := _UNIX_TIME.fullmatch(text):
        return _Stamp("1970-01-01", int(unix[1]), has_offset=True)
    if _SERIAL_DAY.fullmatch(text):
        days = float(text.replace(",", ".")) - _SPREADSHEET_EPOCH_DAYS
        return _Stamp("1970-01-01", 60 * round(days * 1440), has_offset=False)
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = compact.groups("")
        text = f"{year}-{month}-{day} {hour or '00'}:{minute or '00'}:{second or '00'}{zone}"
    clock = _CLOCK.search(text)
    if clock is None or not clock.start():
        return _Stamp(text, 0, has_offset=False)  # Spreadsheets leave out midnight.
    return _Stamp(
        text[: clock.start()],
        _clock_s(clock) - _offset_s(clock),
        has_offset=bool(clock["zone"] or clock["sign"]),
    )


def _clock_s(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    seconds = 3600 * hour + 60 * minute + second
    if seconds > _DAY_S or minute >= 60 or second >= 60 or (clock["half"] and hour > 12):
        raise ValueError("has no such time of day")
    if clock["half"]:
        return seconds % (_DAY_S // 2) + (_DAY_S // 2 if clock["half"] == "p" else 0)
    return seconds


def _offset_s(clock: re.Match[str]) -> int:
    if clock["zone"] not in (None, "z", "utc", "gmt"):
        raise ValueError("names a time zone, and such names are ambiguous: write its offset")
    hours, minutes = int(clock["offset_hours"] or 0), int(clock["offset_minutes"] or 0)
    if hours > 14 or minutes >= 60:
        raise ValueError("has no such offset from UTC")
    return (-60 if clock["sign"] == "-" else 60) * (60 * hours + minutes)


def _refuse_mixed_zones(stamps: list[_Stamp], cells: Sequence[str]) -> None:
    for row, stamp in enumerate(stamps):
        if stamp.has_offset != stamps[0].has_offset:
            raise CellError(
                row,
                f"of {quoted(cells[0])} and {quoted(cells[row])}, only one has an offset from "
                "UTC: give it in every row, or in none",
            )


def _days(stamps: list[_Stamp], cells: Sequence[str]) -> dict[str, int]:
    """Each written date as days since the Unix epoch, in the one order that suits them all."""
    first_rows: dict[str, int] = {}
    for row, stamp in enumerate(stamps):
        first_rows.setdefault(stamp.day, row)
    readings: list[dict[str, int]] = []
    failed_rows = []
    orders: tuple[_Order, ...] = ("dmy", "mdy", "ymd")
    for order in orders:
        days = {}
        for text, row in first_rows.items():
            try:
                days[text] = _day(text, order).toordinal() - _UNIX_EPOCH_DAY
            except (ValueError, ArithmeticError):
                failed_rows.append(row)
                break
        else:
            if days not in readings:
                readings.append(days)
    if not readings:
        row = max(failed_rows)
        raise CellError(row, f"{quoted(cells[row])} is not a time: {_EXAMPLE}")
    if len(readings) == 1:
        return readings[0]
    unbroken = [days for days in readings if _are_consecutive(set(days.values()))]
    if len(unbroken) == 1:
        return unbroken[0]
    text = next(text for text in first_rows if readings[0][text] != readings[1][text])
    one, other = (date.fromordinal(days[text] + _UNIX_EPOCH_DAY) for days in readings[:2])
    raise CellError(
        first_rows[text],
        f"{quoted(cells[first_rows[text]])} is ambiguous: it could be {one:%d %B %Y} or "
        f"{other:%d %B %Y}, and the other rows do not settle it: {_EXAMPLE}",
    )


def _are_consecutive(days: set[int]) -> bool:
    return max(days) - min(days) == len(days) - 1


def _day(text: str, order: _Order) -> date:
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, separator, second, third = numeric.groups()
        if len(first) == 4:
            order = "ymd"
        elif separator == ".":  # No country puts the month first between dots.
            order = "dmy"
        elif order == "ymd" and (separator == "/" or len(third) == 4):
            raise ValueError(text)
        parts = dict(zip(order, map(int, (first, second, third)), strict=True))
        century = 0 if parts["y"] >= 100 else 2000 if parts["y"] < 70 else 1900
        day = date(century + parts["y"], parts["m"], parts["d"])
    else:
        day = _spelt_day(text)
    if day.year not in _YEARS:
        raise ValueError(text)
    return day


def _spelt_day(text: str) -> date:
    """A date with the month's name. Two defaults show whether any part was left to them."""
    one, other = (
        parser.parse(text, default=datetime.fromisoformat(default), ignoretz=True)
        for default in ("2000-01-01", "2004-03-03")
    )
    if one != other or one.hour or one.minute or not re.search("[a-z]{3}", text):
        raise ValueError(text)
    return date(one.year, one.month, one.day)
