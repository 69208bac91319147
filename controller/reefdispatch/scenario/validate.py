"""Validates layered settings, and goes on past each mistake so that all are reported at once."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.errors import suggestion
from reefdispatch.grid.checks import MAX_PROBLEMS, TOO_MANY_PROBLEMS
from reefdispatch.scenario.environment import ENVIRONMENT, variable_name
from reefdispatch.scenario.keys import homes, known_keys
from reefdispatch.scenario.layers import Keys, Layer, Values, merged, origin, present


class Problems:
    """Mistakes in the settings, each under the name of the layer that made it."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._layers = layers
        self.messages: list[str] = []

    def add(self, keys: Keys, cause: str) -> None:
        source = origin(self._layers, keys).source
        place = variable_name(keys) if source == ENVIRONMENT else ".".join(keys)
        self.messages.append(f"{source}: {place}: {cause}" if place else f"{source}: {cause}")


def validate(layers: Sequence[Layer], problems: Problems) -> ScenarioFile | None:
    """The settings without the faulty ones, or None if they cannot stand without those."""
    values = merged(layers)
    dropped: set[Keys] = set()
    while True:
        try:
            return ScenarioFile.model_validate(values)
        except ValidationError as failure:
            errors = [(present(values, error["loc"]), error) for error in failure.errors()]
        if [keys for keys, error in errors if _respell(values, keys, error)]:
            continue
        for keys, error in errors:
            if len(problems.messages) == MAX_PROBLEMS:
                problems.add((), TOO_MANY_PROBLEMS)
                return None
            if (place := _place(keys, error)) not in dropped:
                problems.add(place, _cause(place, error))
                dropped.add(place)
        for keys, _ in errors:
            if not keys:
                return None
            _table_of(values, keys).pop(keys[-1], None)
            dropped.add(keys)


def _place(keys: Keys, error: ErrorDetails) -> Keys:
    """The keys, and beyond them the one that is missing or the item of a list, from 1."""
    path = error["loc"]
    for depth, part in enumerate(path):
        if isinstance(part, int) and keys != ("outages",):
            return (*keys, *(str(at + 1) if isinstance(at, int) else at for at in path[depth:]))
    return (*keys, str(path[-1])) if error["type"] == "missing" else keys


def _table_of(values: Values, keys: Keys) -> Values:
    for key in keys[:-1]:
        values = values.get(key, {})
    return values


def _respell(values: Values, keys: Keys, error: ErrorDetails) -> bool:
    """Puts a word that was refused for its letter case in lower case, and reads `none`."""
    if error["type"] == "union_tag_invalid":
        keys = (*keys, "kind")
    table = _table_of(values, keys)
    word = table.get(keys[-1]) if keys else None
    if not isinstance(word, str) or error["type"] == "extra_forbidden":
        return False
    if error["type"] in ("literal_error", "union_tag_invalid") and word != word.lower():
        table[keys[-1]] = word.lower()
    elif word.lower() == "none":
        del table[keys[-1]]
    else:
        return False
    return True


def _cause(keys: Keys, error: ErrorDetails) -> str:
    """In the user's terms. Text is never quoted back, since it could be a secret."""
    kind = error["type"]
    value: Any = error["input"]
    if kind == "extra_forbidden":
        table = tuple(key for key in keys[:-1] if not key.isdigit())
        hint, elsewhere = suggestion(keys[-1], known_keys(table) or ()), homes(keys[-1])
        if elsewhere and not hint:
            return f"unknown key here (did you mean {' or '.join(elsewhere)}?)"
        return f"unknown key{hint}"
    if kind == "missing":
        return "is required"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return "should be a table"
    if kind in ("union_tag_invalid", "union_tag_not_found"):
        return "needs a kind of wind, solar or hydro"
    if keys == ("outages",):
        return 'should be "none", "all" or a list of ids'
    cause = error["msg"].removeprefix("Input ").removeprefix("Value error, ")
    if kind == "literal_error" and isinstance(value, str):
        return cause + suggestion(value, error["ctx"]["expected"].split("'")[1::2])
    if kind == "float_parsing" and "," in str(value):
        return "should be a number, with a decimal point in place of the comma"
    is_number = isinstance(value, float) and keys[:1] != ("mqtt",)
    return f"{cause}, not {value:g}" if is_number else cause
