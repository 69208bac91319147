"""Limits on what arrives: size, nesting, shape and rate."""

import codecs
import re
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError
from pydantic_core import from_json

from reefdispatch.contract.base import Message
from reefdispatch.contract.refusal import Refusal
from reefdispatch.service.mqtt.rejections import Rejections

MAX_NESTING = 16
MAX_MESSAGES_PER_S = 200
MAX_BURST = 1000
MAX_BACKLOG, BACKLOG_S = 100_000, 300.0

M = TypeVar("M", bound=Message)
T = TypeVar("T")
Content = dict[str, Any]
Handler = Callable[[T], Sequence[Refusal] | None]
"""Takes a message, and returns whatever it refused."""

_JSON_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


class Dropped(NamedTuple):
    payload: bytes
    content: Content | None  # None if it could not be decoded.
    reason: str


class Rejected(Exception):
    def __init__(self, reason: str, detail: str | None = None) -> None:
        super().__init__(reason, detail)
        self.reason = reason
        self.detail = detail


def decode(payload: bytes, max_bytes: int) -> Content:
    if len(payload) > max_bytes:
        raise Rejected("too_large", f"{len(payload)} bytes, where mqtt.max_message_bytes is less")
    if _is_too_deep(payload):
        raise Rejected("too_deep", f"more than {MAX_NESTING} levels")
    try:
        content = from_json(payload.removeprefix(codecs.BOM_UTF8))
    except ValueError as error:
        raise Rejected("malformed", f"{error!s:.120}") from None
    if not isinstance(content, dict):
        raise Rejected("invalid", "expected a JSON object")
    return content


def validate(content: Content, model: type[M]) -> M:
    """Whole, or not at all."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        if error.error_count() > 100:  # Listing them would take longer than parsing did.
            raise Rejected("invalid", f"{error.error_count()} errors") from None
        first = error.errors(include_url=False, include_input=False)[0]
        place = ".".join(map(str, first["loc"])) or "message"
        raise Rejected("invalid", f"{place:.80}: {first['msg']:.120}") from None


def _is_too_deep(payload: bytes) -> bool:
    brackets = _JSON_STRING.sub(b"", payload).translate(_AS_SQUARE, _NOT_BRACKETS)
    if b"[" * (MAX_NESTING + 1) in brackets:
        return True
    for _ in range(MAX_NESTING):  # Each round peels off the innermost level.
        brackets = brackets.replace(b"[]", b"")
    return b"[]" in brackets


class Gate:
    """Stands before one topic's handler.

    Only messages that are accepted count toward the rate limit. Otherwise a flood of bad ones
    would shut out the good. `on_dropped` has a last look at what is not handed on.
    """

    def __init__(
        self,
        topic: str,
        handler: Handler[Content],
        max_bytes: int,
        rejections: Rejections,
        on_dropped: Callable[[Dropped], object] | None = None,
    ) -> None:
        self._topic = topic
        self._handler = handler
        self._on_dropped = on_dropped
        self._max_bytes = max_bytes
        self._rejections = rejections
        self._last_accepted: bytes | None = None
        self._allowance = float(MAX_BURST)
        self._refilled_at = self._backlog_until = time.monotonic()

    def expect_backlog(self) -> None:
        """What the broker has held comes all at once, and is no flood."""
        self._allowance, self._refilled_at = MAX_BACKLOG, time.monotonic()
        self._backlog_until = self._refilled_at + BACKLOG_S

    def receive(self, payload: bytes, retained: bool) -> None:
        is_repeat, content = payload == self._last_accepted, None
        if is_repeat and not retained:
            return self._rejections.add(self._topic, [Refusal("duplicate")])
        try:
            content = decode(payload, self._max_bytes)
            if not is_repeat:
                self._check_rate()
            refusals = self._handler(content) or []
        except Rejected as rejected:
            refusals = [Refusal(rejected.reason, None, rejected.detail)]
            if self._on_dropped:
                self._on_dropped(Dropped(payload, content, rejected.reason))
        except Exception as error:  # It would end the network thread.
            refusals = [Refusal("error", None, f"{error!r:.200}")]
        if is_repeat:  # The broker's replay of what was accepted is nobody's fault.
            return None
        if not refusals:
            self._allowance -= 1
            self._last_accepted = payload
        return self._rejections.add(self._topic, refusals)

    def _check_rate(self) -> None:
        now = time.monotonic()
        earned = MAX_MESSAGES_PER_S * (now - self._refilled_at)
        most = MAX_BACKLOG if now < self._backlog_until else MAX_BURST
        self._allowance, self._refilled_at = min(most, self._allowance + earned), now
        if self._allowance < 1:
            raise Rejected("rate", f"more than {MAX_MESSAGES_PER_S} messages a second")
