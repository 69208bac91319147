"""Which keys the scenario file has, read from its models."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.scenario.layers import Keys


def is_table(keys: Keys) -> bool:
    return bool(_tables_at(keys))


def known_keys(table: Keys) -> list[str] | None:
    """None for a table that is keyed by the user's ids."""
    tables = _tables_at(table)
    if any(get_origin(kind) is dict for kind in tables):
        return None
    return [key for model in tables for key in model.model_fields]


def homes(key: str) -> list[str]:
    """The dotted paths at which a key of this name belongs."""
    paths: list[Keys] = [()]
    for table in ScenarioFile.model_fields:
        paths.append((table,) if known_keys((table,)) is not None else (table, "<id>"))
    return [".".join((*path, key)) for path in paths if key in (known_keys(path) or ())]


def _tables_at(keys: Keys) -> list[Any]:
    tables: list[Any] = [ScenarioFile]
    for key in keys:
        tables = [inner for table in tables for inner in _tables_in(_type_of(table, key))]
    return tables


def _type_of(table: Any, key: str) -> Any:
    if get_origin(table) is dict:
        return get_args(table)[1]
    return table.model_fields[key].annotation if key in table.model_fields else None


def _tables_in(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is dict or (
        isinstance(annotation, type) and issubclass(annotation, BaseModel)
    ):
        yield annotation
    else:
        for member in get_args(annotation):
            yield from _tables_in(member)
