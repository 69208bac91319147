"""Validates layered settings, and goes on past each mistake so that all are reported at once."""

from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.errors import suggestion
from reefdispatch.scenario.keys import homes, known_keys
from reefdispatch.scenario.layers import Keys, Layer, Values, merged, origin, present


class Problems:
    """Mistakes in the settings, each under the name of the layer that made it."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._layers = layers
        self.messages: list[str] = []

    def add(self, keys: Keys, cause: str) -> None:
        source = origin(self._layers, keys).source
        place = ".".join(keys)
        if source == "environment":
            place = "REEFDISPATCH_" + "__".join(keys).upper()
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
            missing = error["type"] == "missing" and isinstance(error["input"], dict)
            place = (*keys, str(error["loc"][-1])) if missing else keys
            if place not in dropped:
                problems.add(place, _cause(keys, error))
                dropped.add(place)
        for keys, _ in errors:
            if not keys:
                return None
            _table_of(values, keys).pop(keys[-1], None)
            dropped.add(keys)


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
        elsewhere = homes(keys[-1])
        if elsewhere:
            return f"unknown key here (did you mean {' or '.join(elsewhere)}?)"
        return "unknown key" + suggestion(keys[-1], known_keys(keys[:-1]) or ())
    if kind == "missing":
        return "is required" if isinstance(value, dict) else "has too few values"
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
    return f"{cause}, not {value:g}" if isinstance(value, float) else cause
