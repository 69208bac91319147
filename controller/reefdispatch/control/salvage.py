"""Reads what is sound in a message, so that one bad value costs only that value."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from reefdispatch.contract.base import Message

MAX_FLAWS = 10_000  # Listing more would take far longer than parsing did.

M = TypeVar("M", bound=Message)
Place = tuple[str | int, ...]


class Flaw(NamedTuple):
    why: str
    is_null: bool = False  # The sender says that it has nothing there.


@dataclass(frozen=True)
class Salvaged(Generic[M]):
    message: M | None  # None if it lacks something that it cannot do without.
    flaws: dict[Place, Flaw]  # What was cut out.
    unknown_fields: frozenset[str] = frozenset()  # Such as `units.*.speed`.


def salvage(model: type[M], content: dict[str, Any]) -> Salvaged[M]:
    """A part that then lacks a required field goes too."""
    flaws: dict[Place, Flaw] = {}
    while True:
        try:
            message = model.model_validate(content)
        except ValidationError as error:
            found = _flaws_in(error)
        else:
            return Salvaged(message, flaws, frozenset(_unknown_fields(message, content, "")))
        if () in found or ("version",) in found:
            return Salvaged(None, found | flaws)
        content = _without(content, found)
        flaws = found | flaws


def describe(place: Place, flaw: Flaw) -> str:
    return f"{'.'.join(map(str, place)) or 'message':.80}: {flaw.why}"


def _flaws_in(error: ValidationError) -> dict[Place, Flaw]:
    if error.error_count() > MAX_FLAWS:
        return {(): Flaw(f"{error.error_count()} errors")}
    flaws = {}
    for each in error.errors(include_url=False, include_context=False):
        place, given = each["loc"], each["input"]
        if each["type"] == "missing":
            flaws[place[:-1]] = Flaw(f"it has no usable {place[-1]}")
        else:
            shown = type(given).__name__ if isinstance(given, dict | list) else f"{given!r:.40}"
            flaws[place] = Flaw(f"{each['msg']:.120} (it is {shown})", given is None)
    return flaws


def _without(content: Any, places: Collection[Place]) -> Any:
    if not places:
        return content
    below: dict[str | int, set[Place]] = defaultdict(set)
    for key, *rest in places:
        below[key].add(tuple(rest))
    items = content.items() if isinstance(content, dict) else enumerate(content)
    kept = {key: _without(part, below[key]) for key, part in items if () not in below[key]}
    return kept if isinstance(content, dict) else list(kept.values())


def _unknown_fields(parsed: object, given: Any, prefix: str) -> Iterator[str]:
    if isinstance(parsed, BaseModel):
        fields = vars(parsed)
        for name, part in given.items():
            if name not in fields:
                yield f"{prefix}{name:.40}"
            elif isinstance(part, dict | list):
                yield from _unknown_fields(fields[name], part, f"{prefix}{name}.")
    elif isinstance(parsed, dict | list):
        parts = (parsed.values(), given.values()) if isinstance(parsed, dict) else (parsed, given)
        for one, other in zip(*parts, strict=True):
            if isinstance(one, BaseModel):
                yield from _unknown_fields(one, other, f"{prefix}*.")
