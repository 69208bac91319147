"""Settings come in layers, each over the one before: files, the environment, and flags."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from reefdispatch.errors import InputError

Values = dict[str, Any]
Keys = tuple[str, ...]


@dataclass(frozen=True)
class Layer:
    source: str  # What error messages call it.
    values: Values
    folder: Path | None = None  # Of the file, if it is one.


def lower_keys(values: Mapping[str, Any], source: str) -> Values:
    lowered: Values = {}
    for key, value in values.items():
        if (name := key.strip().lower()) in lowered:
            raise InputError(f"{source}: {name} is given twice, in different letter case")
        lowered[name] = _with_lower_keys(value, source)
    return lowered


def _with_lower_keys(value: Any, source: str) -> Any:
    if isinstance(value, list):
        return [_with_lower_keys(item, source) for item in value]
    return lower_keys(value, source) if isinstance(value, Mapping) else value


def flag_layer(overrides: Mapping[str, object]) -> Layer:
    values: Values = {}
    for dotted, value in overrides.items():
        keys = tuple(dotted.lower().split("."))
        if keys == ("mqtt", "password"):
            raise InputError(
                "option: mqtt.password: other users can read a command line, so use "
                "REEFDISPATCH_MQTT__PASSWORD or mqtt.password_file"
            )
        nested = from_text(keys, value)
        for key in reversed(keys):
            nested = {key: nested}
        values = _over(values, lower_keys(nested, "option"))
    return Layer("option", values)


def from_text(keys: Keys, text: object) -> Any:
    """Lists and tables are spelt as in TOML. The models convert all other text themselves."""
    # A password can look like anything.
    if isinstance(text, str) and text.startswith(("[", "{")) and keys[0] != "mqtt":
        try:
            return tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            return text  # Such as an IPv6 address.
    return text


def merged(layers: Sequence[Layer]) -> Values:
    values: Values = {}
    for layer in layers:
        values = _over(values, layer.values)
    return values


def origin(layers: Sequence[Layer], keys: Keys) -> Layer:
    """The top layer among those that have most of this path of keys, or else the top file."""
    return max(
        reversed(layers),
        key=lambda layer: len(present(layer.values, keys)) or (layer.folder is not None) / 2,
    )


def present(values: Any, keys: Sequence[str | int]) -> Keys:
    """Those of the keys that lead into `values`. Pydantic's paths also name union members."""
    found: list[str] = []
    for key in keys:
        if isinstance(values, dict) and isinstance(key, str) and key in values:
            found.append(key)
            values = values[key]
    return tuple(found)


def _over(below: Values, above: Values) -> Values:
    values = dict(below)
    for key, value in above.items():
        if isinstance(value, dict):
            old = values.get(key)
            # A resource of another kind shares no key with the one that it replaces.
            keeps = isinstance(old, dict) and _same_kind(old, value)
            value = _over(values[key] if keeps else {}, value)
        values[key] = value
    return values


def _same_kind(old: Values, new: Values) -> bool:
    return "kind" not in new or str(new["kind"]).lower() == str(old.get("kind")).lower()
