"""Numba's decorator, as this project uses it. A fault of its cache costs only a compilation."""

import logging
import pickle
import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

from reefdispatch.signals import Interruption, deferred_interruption

Function = TypeVar("Function", bound=Callable[..., Any])

# Division by zero gives infinity, as in NumPy, so that a diverging solve raises nothing.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_UNWRITABLE = "so each start compiles again: set NUMBA_CACHE_DIR to a folder that can be"

log = logging.getLogger(__name__)


def jit(function: Function, **options: bool) -> Function:
    """Compile on first call, and keep the result on disk wherever a cache can be written."""
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    try:
        dispatcher._cache = _Cache(function)  # Where `cache=True` puts Numba's own.
    except RuntimeError:  # Neither the install folder nor the user's cache is writable.
        dispatcher._cache = _NoCache()
    dispatcher.compile = _interruptible(dispatcher.compile)
    return cast(Function, dispatcher)


def kernel_part(function: Function) -> Function:
    """A function that only compiled code calls. It may not allocate, so it counts no references."""
    compile_it = numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)
    return cast(Function, compile_it(function))


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each entry carries a checksum, and says what it was compiled from.

    Damaged machine code would crash the process. And Numba writes the index before the entry, so
    after a failed write the index can point to the code of an older source.
    """

    def save(self, key: object, data: object) -> None:
        content = serialize.dumps((self._origin(key), data))
        super().save(key, (zlib.crc32(content), content))

    def load(self, key: object) -> object:
        if (entry := super().load(key)) is None:
            return None
        checksum, content = entry
        if zlib.crc32(content) != checksum:
            raise ValueError("wrong checksum")
        origin, data = pickle.loads(content)
        return data if origin == self._origin(key) else None

    def _origin(self, key: object) -> object:
        return self._version, self._source_stamp, key


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        name, stamp = f"{self._impl.filename_base}.checked", self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, name, stamp)

    def load_overload(self, signature: object, context: object) -> object:
        try:
            return super().load_overload(signature, context)
        except Exception as damage:  # Unpickling garbage can raise anything.
            try:
                self.flush()
            except OSError as error:
                self._give_up(error)
            else:
                words = "the compile cache in %s is damaged (%.80s), so it is compiled again"
                log.warning(words, self.cache_path, repr(damage))
            return None

    def save_overload(self, signature: object, compiled: object) -> None:
        try:
            super().save_overload(signature, compiled)
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        self.disable()
        words = "the compile cache in %s cannot be written (%s), %s"
        log.warning(words, self.cache_path, error.strerror, _UNWRITABLE)


class _NoCache(caching.NullCache):  # type: ignore[misc]
    def load_overload(self, signature: object, context: object) -> None:
        log.warning("no compile cache can be written, %s", _UNWRITABLE)


class _BetweenPasses(event.Listener):  # type: ignore[misc]
    """Stops the compiler where it is in Python, and not in a callback from LLVM."""

    def __init__(self, interruption: Interruption) -> None:
        self._interruption = interruption

    def on_start(self, _: object) -> None:
        self._interruption.raise_if_pending()

    def on_end(self, _: object) -> None:
        pass


def _interruptible(compile_for: Callable[[object], object]) -> Callable[[object], object]:
    def compile_until_interrupted(signature: object) -> object:
        with (
            deferred_interruption() as interruption,
            event.install_listener("numba:run_pass", _BetweenPasses(interruption)),
        ):
            return compile_for(signature)

    return compile_until_interrupted
