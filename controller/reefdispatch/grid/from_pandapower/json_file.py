"""Reads pandapower's JSON as plain data.

pandapower's own reader imports the modules and calls the classes that a file names. This one
builds tables of numbers, flags, text and lists, and nothing else.
"""

import copy
import json
import logging
import warnings
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandapower import convert_format, create_empty_network

from reefdispatch.errors import InputError
from reefdispatch.grid.from_pandapower.columns import TABLES_WITHOUT_EFFECT
from reefdispatch.grid.model import Net

_SCALARS = ("name", "f_hz", "sn_mva", "version", "format_version")
_DTYPES = ("bool", "int32", "int64", "uint32", "uint64", "float64", "Int64", "boolean")
_DATA_CLASSES = ("Series", "Index", "array", "tuple", "set", "frozenset", "MultiGraph")


def parse_json(text: str, source: str) -> Net:
    try:
        return _net(_contents(json.loads(text)))
    except json.JSONDecodeError as error:
        raise InputError(f"{source}: not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: too deeply nested to be a pandapower net") from None
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None


def _class_of(value: object) -> str | None:
    return str(value["_class"]) if isinstance(value, dict) and "_class" in value else None


def _wrapped(wrapper: dict[str, Any]) -> Any:
    inner = wrapper.get("_object")
    return json.loads(inner) if isinstance(inner, str) else inner


def _contents(document: Any) -> dict[str, Any]:
    contents = _wrapped(document) if _class_of(document) == "pandapowerNet" else document
    if not isinstance(contents, dict) or _class_of(contents.get("bus")) is None:
        raise ValueError("not a pandapower net: save one with pandapower.to_json")
    return contents


@cache
def _empty_net() -> Net:
    """To be copied, which takes a tenth of the time of creating one."""
    return create_empty_network()


def _net(contents: dict[str, Any]) -> Net:
    net = copy.deepcopy(_empty_net())
    net["format_version"] = _scalar(contents.get("version", net.version))
    for name, value in contents.items():
        if any(fnmatchcase(name, pattern) for pattern in TABLES_WITHOUT_EFFECT):
            continue
        if name in _SCALARS:
            net[name] = _scalar(value)
        elif name == "user_pf_options" and isinstance(value, dict):
            net[name] = {key: _scalar(option) for key, option in value.items()}
        elif _class_of(value) in ("DataFrame", "GeoDataFrame") and not isinstance(
            net.get(name), dict
        ):
            if isinstance(net.get(name), pd.DataFrame) or "in_service" in str(value.get("dtype")):
                net[name] = _table(name, value)
        elif isinstance(net.get(name), pd.DataFrame):
            raise ValueError(f"{name} is not a table")
        elif _class_of(value) not in (None, *_DATA_CLASSES) and value.get("_module") != "numpy":
            raise ValueError(
                f"{name:.40} is a Python object ({_class_of(value):.40}), which is never loaded"
            )
    _upgrade(net)
    return net


def _scalar(value: Any) -> Any:
    """NumPy's numbers come wrapped. Any other object becomes a text that names its class."""
    if isinstance(value, dict) and value.get("_module") == "numpy":
        value = value.get("_object")
        value = (
            json.loads(value.lower().replace("nan", "null")) if isinstance(value, str) else value
        )
    if isinstance(value, dict):
        return f"<{_class_of(value) or 'object'}>"
    if isinstance(value, list):
        return [_scalar(item) for item in value]
    return float(str(value)) if isinstance(value, int) and abs(value) >= 2**63 else value


def _table(name: str, wrapper: dict[str, Any]) -> pd.DataFrame:
    try:
        parts = _wrapped(wrapper)
        if "data" not in parts:  # By columns, as pandapower 2.0 wrote them.
            index = list(next(iter(parts.values()), ()))
            rows = [[column[row] for column in parts.values()] for row in index]
            parts = {"columns": list(parts), "index": [int(row) for row in index], "data": rows}
        columns = [str(column) for column in parts["columns"]]
        if len(set(columns)) < len(columns) or any(
            len(row) != len(columns) for row in parts["data"]
        ):
            raise ValueError
        index = pd.Index(parts["index"], dtype="int64")
        table = pd.DataFrame(_scalar(parts["data"]) or None, index, columns, dtype=object)
        dtypes = dict(wrapper.get("dtype", {}))
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise ValueError(f"the table {name:.40} is damaged") from None
    for column in columns:
        table[column] = _typed(table[column], dtypes.get(column))
    return table.assign(geo=None) if "geo" in columns else table


def _typed(column: pd.Series, dtype: object) -> pd.Series:
    """In its stated type, unless that would change a value: the reader then reports the cell."""
    if dtype in _DTYPES and all(isinstance(cell, int | float | None) for cell in column):
        numbers = column.astype("float64")
        try:
            with np.errstate(invalid="ignore"):
                typed = numbers.astype(dtype)
        except (ValueError, TypeError, OverflowError):
            return numbers
        return typed if typed.astype("float64").equals(numbers) else numbers
    return column


def _upgrade(net: Net) -> None:
    """To the installed pandapower's format. Its controllers are only names, so they sit out."""
    controllers = net.controller
    net["controller"] = controllers.iloc[:0].assign(object=None)
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            convert_format(net)
    except Exception as error:  # It checks nothing, so damaged tables can fail in any way.
        raise ValueError(f"pandapower cannot bring it up to its own format: {error}") from None
    finally:
        logger.setLevel(level)
    net["controller"] = controllers
