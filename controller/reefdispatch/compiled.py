"""Numba's decorator, as this project uses it."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy, so that a diverging solve raises nothing.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}


def jit(function: Function, **options: bool) -> Function:
    """Compile on first call, and keep the result on disk wherever a cache can be written."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # Neither the install folder nor the user's cache is writable.
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def kernel_part(function: Function) -> Function:
    """A function that only compiled code calls. It may not allocate, so it counts no references."""
    compile_it = numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_it(function))
