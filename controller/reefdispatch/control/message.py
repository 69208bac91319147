"""Turns a decision into a message that says truthfully what it is."""

import hashlib
from dataclasses import dataclass

from reefdispatch.contract.dispatch import Dispatch
from reefdispatch.contract.messages import SetpointsMessage
from reefdispatch.control.records import Cause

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


def compose(dispatch: Dispatch, **header: object) -> SetpointsMessage:
    """Its id ends in a hash of all the rest, so that one id cannot have two contents."""
    body = {name: getattr(dispatch, name) for name in Dispatch.model_fields}
    draft = SetpointsMessage.model_validate(body | header | {"id": ""})
    digest = hashlib.sha256(draft.model_dump_json().encode()).hexdigest()[:16]
    name = f"{draft.interval_start:%Y%m%dT%H%MZ}-r{draft.revision}-{digest}"
    return draft.model_copy(update={"id": name})
