"""Finds scenario files, the shipped ones included, and reads them as layers of settings."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from reefdispatch.errors import InputError, suggestion
from reefdispatch.scenario.layers import Layer, lower_keys
from reefdispatch.text import MEGABYTE, read_text

MAX_SCENARIO_BYTES = 4 * MEGABYTE
MAX_EXTENDS = 10

_PACKAGE = Path(__file__).resolve().parents[1]
_TYPOGRAPHY = str.maketrans("“”„‘’\N{NO-BREAK SPACE}\N{MINUS SIGN}", '"""\'\' -')
_SYNTAX_HINTS = (
    (r"=\s*[-+]?\d+,\d", "write decimals with a point"),
    (r'"[^"]*\\', "write paths with / or in 'single quotes'"),
    (r"(?i)=\s*(true|false)\b", "true and false are in lower case"),
    (r"=\s*[A-Za-z]", "put text in quotes"),
    (r"^[^=\[\]]*$", "start a title or a comment with #"),
)


def shipped_folder() -> Path:
    """Inside the package in a wheel, and `config/` in a checkout."""
    packaged = _PACKAGE / "shipped"
    return packaged if packaged.is_dir() else _PACKAGE.parents[1] / "config"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in shipped_folder().glob("*.toml"))


def locate(name: str | Path, folder: Path = Path(), besides: Path | None = None) -> Path:
    """The user's own file of that name, or else the shipped one."""
    spelling = os.path.expanduser(str(name).replace("\\", "/"))  # noqa: PTH111 (never raises)
    candidates = [folder / spelling, folder / f"{spelling}.toml"]
    if "/" not in spelling:
        candidates += [shipped_folder() / f"{spelling.lower()}{end}" for end in ("", ".toml")]
    for path in candidates:
        if os.path.isfile(path) and not (besides and path.samefile(besides)):  # noqa: PTH113
            return path
    wanted = candidates[0]
    if os.path.isdir(wanted):  # noqa: PTH112
        raise InputError(f"{wanted}: a folder, not a file")
    if wanted.suffix:
        raise InputError(f"{wanted}: no such file")
    hint = suggestion(spelling, shipped_names()) or f": those are {', '.join(shipped_names())}"
    raise InputError(f"{wanted}: no such file or shipped scenario{hint}")


def file_layers(path: Path) -> list[Layer]:
    """The files that this one extends, and then itself."""
    layers = [Layer(str(path), _read_toml(path), path.parent)]
    while isinstance(parent := layers[0].values.get("extends"), str):
        if len(layers) > MAX_EXTENDS:
            raise InputError(f"{path}: extends goes in a circle, or over {MAX_EXTENDS} files")
        try:
            path = locate(parent, path.parent, besides=path)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
        layers.insert(0, Layer(str(path), _read_toml(path), path.parent))
    return layers


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            values = tomllib.loads(text.translate(_TYPOGRAPHY))  # As pasted from a document.
        return lower_keys(values, str(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, error)}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or too deeply nested") from None


def _syntax_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """The line itself is never quoted, since it could hold a password."""
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1 if number else -1][:500]
    if str(error).startswith("Cannot"):  # A key or table that is there twice.
        return ""
    return next((f": {hint}" for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
