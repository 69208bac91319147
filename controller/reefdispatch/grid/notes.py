"""What a file says that was not applied, and what was assumed where it says nothing."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

from reefdispatch.arrays import Bools

_LISTED = 5


class Note(NamedTuple):
    place: str  # A table, a column or a setting.
    what: str
    element: str = ""


def notes_for(place: str, what: str, ids: Sequence[str], applies: Bools) -> Iterator[Note]:
    return (Note(place, what, name) for name in compress(ids, applies))


def in_words(source: str, notes: Iterable[Note]) -> tuple[str, ...]:
    """One line for all the notes that differ only in their element."""
    groups: dict[str, list[str]] = {}
    for place, what, element in notes:
        groups.setdefault(f"{source}: {place}: {what}", []).append(element)
    return tuple(f"{line} ({listed(ids)})" if any(ids) else line for line, ids in groups.items())


def listed(ids: Iterable[str]) -> str:
    """The first few, and how many more."""
    names = list(dict.fromkeys(ids))
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more or "none"
