"""Matches the ids and patterns of a scenario's tables with the grid's equipment."""

import re
from collections.abc import Collection, Mapping
from fnmatch import filter as matching
from typing import TypeVar

from reefdispatch.contract.base import Section
from reefdispatch.errors import suggestion
from reefdispatch.scenario.layers import Keys
from reefdispatch.scenario.validate import Problems

Entry = TypeVar("Entry", bound=Section)

_MAX_SUGGESTIONS = 20  # Each compares the name with every id.


def select(
    table: str, entries: Mapping[str, Entry], ids: Collection[str], what: str, problems: Problems
) -> dict[str, Entry]:
    """Each id's settings, in the grid's order. Its own entry goes over those of patterns."""
    known = dict.fromkeys(ids)
    chosen: dict[str, Entry] = {}
    for name in sorted(entries, key=lambda name: "*" not in name):
        entry = entries[name]
        given = {key: getattr(entry, key) for key in entry.model_fields_set}
        for match in matches(name, known, what, (table, name), problems):
            chosen[match] = chosen[match].model_copy(update=given) if match in chosen else entry
    return {name: chosen[name] for name in known if name in chosen}


def matches(
    name: str, ids: Collection[str], what: str, place: Keys, problems: Problems
) -> list[str]:
    found = [name] if name in ids else matching(ids, name) if "*" in name else []
    if not found:
        hint = _hint(name, ids) if len(problems.messages) < _MAX_SUGGESTIONS else ""
        problems.add(place, f"{name} is not {what}{hint}")
    return found


def _hint(name: str, ids: Collection[str]) -> str:
    """Another number is other equipment, so only a misspelt kind gets a suggestion."""
    number = re.sub(r"\D", "", name).lstrip("0") or "0"
    if hint := suggestion(name, (known for known in ids if known.endswith(f"-{number}"))):
        return hint
    listed = list(ids)
    if len(listed) > 6:
        listed[3:-1] = ["..."]
    return f" (the grid has {', '.join(listed) or 'none'})"
