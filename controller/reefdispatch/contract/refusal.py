"""A message, or one value in it, that could not be used."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Refusal:
    reason: str  # From a fixed set, since it labels a counter.
    sensor: str | None = None  # Only a name that the scenario has, for the same reason.
    detail: str | None = None  # For the log. It may quote the sender.
