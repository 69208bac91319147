"""Counts what is refused, and logs it without flooding."""

import logging
import threading
from collections import Counter, defaultdict
from collections.abc import Iterable

from reefdispatch.contract.refusal import Refusal
from reefdispatch.service.logs import Throttle

REASONS = ("too_large", "too_deep", "malformed", "invalid", "duplicate", "rate", "error")
MAX_SUBJECTS = 200  # That get a series or a log line of their own. The rest share one.
MAX_NAMED = 10  # In one line.
OTHER = "other"

log = logging.getLogger(__name__)


class Rejections:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._messages = Counter(dict.fromkeys(REASONS, 0))
        self._readings: Counter[tuple[str, str]] = Counter()
        self._strangers: set[str] = set()
        self._throttle = Throttle()

    def add(self, topic: str, refusals: Iterable[Refusal]) -> None:
        """Those of one message. It counts once for each reason, and each value once."""
        by_reason = defaultdict(list)
        for refusal in refusals:
            by_reason[refusal.reason].append(refusal)
        for reason, found in by_reason.items():
            with self._lock:
                self._messages[reason] += 1
                counts = [self._throttle.admit(f"{topic} {self._count(each)}") for each in found]
            if due := [each for each, count in zip(found, counts, strict=True) if count]:
                fields = {"topic": topic, "reason": reason, "detail": _in_words(due)}
                level = logging.DEBUG if reason == "duplicate" else logging.WARNING
                log.log(level, "message rejected", extra=fields | {"count": max(counts)})

    def counts(self) -> dict[str, int]:
        """Of messages, by reason."""
        with self._lock:
            return dict(self._messages)

    def sensor_counts(self) -> dict[tuple[str, str], int]:
        """Of values, by sensor and reason."""
        with self._lock:
            return dict(self._readings)

    def _count(self, refusal: Refusal) -> str:
        """Returns the kind of log line that it belongs to."""
        reason, subject = refusal.reason, ""
        if refusal.sensor:
            key = refusal.sensor, reason
            has_room = key in self._readings or len(self._readings) < MAX_SUBJECTS
            subject = refusal.sensor if has_room else OTHER
            self._readings[subject, reason] += 1
        if reason == "unknown_id" and refusal.detail:
            if len(self._strangers) < MAX_SUBJECTS:
                self._strangers.add(refusal.detail)
            subject = refusal.detail if refusal.detail in self._strangers else subject
        return f"{reason} {subject}"


def _in_words(refusals: list[Refusal]) -> str | None:
    named = [": ".join(filter(None, [each.sensor, each.detail])) for each in refusals[:MAX_NAMED]]
    more = len(refusals) - MAX_NAMED
    return "; ".join(named + [f"and {more} more"] * (more > 0)) or None
