"""Structured logs on standard error. A record's fields are its `extra`."""

import json
import logging
import time
from collections import Counter
from datetime import UTC, datetime

from reefdispatch.contract.controller_settings import LogSettings

_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime"}


def configure_logging(settings: LogSettings) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter() if settings.format == "json" else _TextFormatter())
    level = logging.getLevelNamesMapping()[settings.level.upper()]
    logging.basicConfig(handlers=[handler], level=max(level, logging.WARNING), force=True)
    logging.captureWarnings(True)
    for package in ("reefdispatch", "reefsim"):
        logging.getLogger(package).setLevel(level)


class Throttle:
    """Lets one log record of each kind through in each period. Kinds must be few."""

    def __init__(self, period_s: float = 60.0) -> None:
        self._period_s = period_s
        self._quiet_until: dict[str, float] = {}
        self._held_back: Counter[str] = Counter()

    def admit(self, kind: str) -> int:
        """How many events a record written now stands for, or 0 if none should be written."""
        self._held_back[kind] += 1
        now = time.monotonic()
        if now < self._quiet_until.get(kind, now):
            return 0
        self._quiet_until[kind] = now + self._period_s
        return self._held_back.pop(kind)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage(),
            **_fields(record),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _TextFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = (f"{name}={_quoted(value)}" for name, value in _fields(record).items())
        line = " ".join([_time(record), f"{record.levelname:7}", record.getMessage(), *fields])
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


def _time(record: logging.LogRecord) -> str:
    moment = datetime.fromtimestamp(record.created, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _fields(record: logging.LogRecord) -> dict[str, object]:
    return {
        name: value
        for name, value in vars(record).items()
        if name not in _STANDARD_ATTRIBUTES and value is not None
    }


def _quoted(value: object) -> str:
    """Text from outside can neither end the line nor pass for another field."""
    text = str(value)
    return text if text and text.isprintable() and " " not in text else json.dumps(text)
