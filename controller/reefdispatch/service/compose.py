"""Turns a decision into a message that says truthfully what it is."""

import hashlib
from dataclasses import dataclass
from datetime import datetime, timedelta

from reefdispatch.contract.dispatch import Dispatch
from reefdispatch.contract.messages import SetpointsMessage
from reefdispatch.control.records import Cause
from reefdispatch.service.agenda import Task

MAX_SUBSTITUTIONS_NAMED = 5


@dataclass(frozen=True)
class Failure:
    cause: Cause
    words: str


def label(
    dispatch: Dispatch, substitutions: list[str], failure: Failure | None
) -> tuple[Dispatch, Cause | None]:
    """The dispatch with its final status and reason, and the cause if it is a fallback.

    `insecure` is the solver's verdict that it found no secure dispatch, and outranks doubtful
    readings. Without that verdict it is a fallback, which still lists what it breaks.
    """
    reasons = [failure.words if failure else None, dispatch.reason]
    reasons += substitutions[:MAX_SUBSTITUTIONS_NAMED]
    if len(substitutions) > MAX_SUBSTITUTIONS_NAMED:
        reasons.append(f"{len(substitutions) - MAX_SUBSTITUTIONS_NAMED} more were replaced")
    cause: Cause | None = failure.cause if failure else None
    if not failure and substitutions and dispatch.status == "secure":
        cause = "readings"
    changes = {
        "status": "fallback" if cause else dispatch.status,
        "reason": "; ".join(reason.rstrip(".") for reason in reasons if reason) or None,
    }
    return dispatch.model_copy(update=changes), cause


def compose(
    dispatch: Dispatch,
    task: Task,
    revision: int,
    interval: timedelta,
    now: datetime,
    clock_run: str | None,
) -> SetpointsMessage:
    """Its id ends in a hash of all the rest, so that one id cannot have two contents."""
    draft = SetpointsMessage(
        **{name: getattr(dispatch, name) for name in Dispatch.model_fields},
        id="",
        interval_start=task.interval_start,
        valid_until=task.interval_start + interval,
        revision=revision,
        issued_at=now,
        trigger=task.trigger,
        trigger_reason=task.why,
        clock_run=clock_run,
    )
    digest = hashlib.sha256(draft.model_dump_json().encode()).hexdigest()[:16]
    return draft.model_copy(
        update={"id": f"{task.interval_start:%Y%m%dT%H%MZ}-r{revision}-{digest}"}
    )


def seed_for(base_seed: int, interval_start: datetime, revision: int) -> int:
    """The same for the same interval, wherever a run began."""
    digest = hashlib.sha256(f"{base_seed} {interval_start.timestamp()} {revision}".encode())
    return int.from_bytes(digest.digest()[:4]) >> 1
