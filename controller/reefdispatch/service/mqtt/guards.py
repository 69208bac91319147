"""Limits on what arrives: size, nesting, shape and rate."""

import codecs
import logging
import re
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from pydantic import ValidationError

from reefdispatch.contract.base import Message
from reefdispatch.service.logs import Throttle

MAX_NESTING = 16
MAX_MESSAGES_PER_S = 200
MAX_BURST = 1000
REASONS = ("too_large", "too_deep", "malformed", "invalid", "duplicate", "rate", "error")

M = TypeVar("M", bound=Message)
Handler = Callable[[M], Sequence[str] | None]
"""Takes a message, and returns the reasons, from a fixed set, for whatever it refused."""

_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))

log = logging.getLogger(__name__)


class Rejected(Exception):
    def __init__(self, reason: str, detail: str | None = None) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail


def parse(payload: bytes, model: type[M], max_bytes: int) -> M:
    if len(payload) > max_bytes:
        raise Rejected("too_large", f"{len(payload)} bytes, where mqtt.max_message_bytes is less")
    if _is_too_deep(payload):
        raise Rejected("too_deep", f"more than {MAX_NESTING} levels")
    try:
        return model.model_validate_json(payload.removeprefix(codecs.BOM_UTF8))
    except ValidationError as error:
        if error.error_count() > 100:  # Listing them would take longer than parsing did.
            raise Rejected("invalid", f"{error.error_count()} errors") from None
        first = error.errors(include_url=False, include_input=False)[0]
        if first["type"] == "json_invalid":
            raise Rejected("malformed", first["msg"]) from None
        place = ".".join(map(str, first["loc"])) or "message"
        raise Rejected("invalid", f"{place:.80}: {first['msg']:.120}") from None
    except OverflowError:
        raise Rejected("invalid", "a time is out of range") from None


def _is_too_deep(payload: bytes) -> bool:
    brackets = _JSON_STRING.sub(b"", payload).translate(_AS_SQUARE, _NOT_BRACKETS)
    if b"[" * (MAX_NESTING + 1) in brackets:
        return True
    for _ in range(MAX_NESTING):  # Each round peels off the innermost level.
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets


class Rejections:
    """Counts what is refused, and logs it without flooding."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._counts = Counter(dict.fromkeys(REASONS, 0))
        self._throttle = Throttle()

    def add(self, topic: str, reason: str, detail: str | None = None) -> None:
        with self._lock:
            self._counts[reason] += 1
            count = self._throttle.admit(f"{topic} {reason}")
        if count:
            fields = {"topic": topic, "reason": reason, "detail": detail, "count": count}
            level = logging.DEBUG if reason == "duplicate" else logging.WARNING
            log.log(level, "message rejected", extra=fields)

    def counts(self) -> dict[str, int]:
        with self._lock:
            return dict(self._counts)


class Gate(Generic[M]):
    """Stands before one topic's handler.

    Only messages that are accepted count toward the rate limit. Otherwise a flood of bad ones
    would shut out the good.
    """

    def __init__(
        self,
        topic: str,
        model: type[M],
        handler: Handler[M],
        max_bytes: int,
        rejections: Rejections,
    ) -> None:
        self._topic = topic
        self._model = model
        self._handler = handler
        self._max_bytes = max_bytes
        self._rejections = rejections
        self._last_accepted: bytes | None = None
        self._allowance = float(MAX_BURST)
        self._refilled_at = time.monotonic()

    def receive(self, payload: bytes, retained: bool) -> None:
        try:
            if payload == self._last_accepted:
                if not retained:
                    raise Rejected("duplicate")
                self._handler(parse(payload, self._model, self._max_bytes))
                return  # The broker's replay of what was accepted is nobody's fault.
            message = parse(payload, self._model, self._max_bytes)
            self._check_rate()
            reasons = self._handler(message)
        except Rejected as rejected:
            self._rejections.add(self._topic, rejected.reason, rejected.detail)
        except Exception as error:  # It would end the network thread.
            self._rejections.add(self._topic, "error", f"{error!r:.200}")
        else:
            for reason in sorted(set(reasons or ())):
                self._rejections.add(self._topic, reason)
            if not reasons:
                self._allowance -= 1
                self._last_accepted = payload

    def _check_rate(self) -> None:
        now = time.monotonic()
        earned = MAX_MESSAGES_PER_S * (now - self._refilled_at)
        self._allowance, self._refilled_at = min(MAX_BURST, self._allowance + earned), now
        if self._allowance < 1:
            raise Rejected("rate", f"more than {MAX_MESSAGES_PER_S} messages a second")
