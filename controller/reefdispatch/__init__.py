"""Security-constrained AC dispatch of a power grid.

The names in `__all__` are the public API, and every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from reefdispatch.api import (
        Dispatch,
        InputError,
        Scenario,
        load_scenario,
        solve,
        write_setpoints,
    )

__all__ = ["Dispatch", "InputError", "Scenario", "load_scenario", "solve", "write_setpoints"]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `--help` need not wait for the numerical stack.
    if name in __all__:
        return getattr(import_module("reefdispatch.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
