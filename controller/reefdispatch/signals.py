"""Carries Ctrl-C out of native code.

CasADi and LLVM's callbacks run Python's signal handlers, and swallow what those raise. HiGHS runs
none until it has finished, unless it is given a callback.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType

# A program that uses the library may also end by a handler for SIGTERM, or time out by SIGALRM.
_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGALRM)

_Handler = Callable[[int, FrameType | None], object]


class Interruption:
    """What a signal's handler has raised, if anything. Native work polls it, and stops."""

    def __init__(self) -> None:
        self._raised: BaseException | None = None

    @property
    def pending(self) -> bool:
        return self._raised is not None

    def raise_if_pending(self) -> None:
        raised, self._raised = self._raised, None
        if raised is not None:
            raise raised

    def _handle(self, handler: _Handler, number: int, frame: FrameType | None) -> None:
        try:
            handler(number, frame)
        except BaseException as raised:
            self._raised = raised


@contextmanager
def deferred_interruption() -> Iterator[Interruption]:
    """Signal handlers run as usual within the block, but what they raise waits for its end."""
    interruption = Interruption()
    with ExitStack() as at_end:
        at_end.callback(interruption.raise_if_pending)
        if threading.current_thread() is threading.main_thread():  # No other runs handlers.
            for number in _STOPPING:
                if callable(handler := signal.getsignal(number)):
                    deferring = partial(interruption._handle, handler)
                    at_end.callback(_restore, number, deferring, handler)
                    signal.signal(number, deferring)
        yield interruption


def _restore(number: int, deferring: _Handler, handler: _Handler) -> None:
    if signal.getsignal(number) is deferring:  # The handler may have put another in its place.
        signal.signal(number, handler)
