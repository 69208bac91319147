"""Says in words which readings could not be used."""

from collections.abc import Sequence

from reefdispatch.forecast.log import Log

WHOLE_MESSAGE = "conditions"  # Stands for every sensor, among the log's faults.

_MAX_NAMED = 5
_WORDS = {"future": "from the future", "not_finite": "not finite", "implausible": "implausible"}


def refusal(log: Log, sensors: Sequence[str], since_s: float) -> str | None:
    """Why the last value of these sensors was refused, if that was at or after the time."""
    faults = [log.faults[sensor] for sensor in sensors if sensor in log.faults]
    return _WORDS[max(faults).reason] if faults and max(faults).time_s >= since_s else None


def what_is_wrong(log: Log, sensors: Sequence[str], target: int, now_s: float) -> str:
    """With sensors that are known to have no fresh reading."""
    last_s = last_read_s(log, sensors, target)
    if refused := refusal(log, [*sensors, WHOLE_MESSAGE], last_s or 0.0):
        return refused
    return "missing" if last_s is None else f"stale ({(now_s - last_s) / 3600:.1f} h old)"


def last_read_s(log: Log, sensors: Sequence[str], target: int) -> float | None:
    readings = (log.last_reading(sensor, target) for sensor in sensors)
    return max((reading.time_s for reading in readings if reading), default=None)


def sentences(faults: dict[str, str], kind: str, remedy: str) -> list[str]:
    """One for all the elements that have the same fault."""
    groups: dict[str, list[str]] = {}
    for element_id, fault in faults.items():
        groups.setdefault(fault, []).append(element_id)
    return [
        f"{listed(ids)}: the {kind} reading is {fault}, so {remedy}"
        for fault, ids in groups.items()
    ]


def listed(ids: Sequence[str]) -> str:
    more = len(ids) - _MAX_NAMED
    return ", ".join(ids[:_MAX_NAMED]) + (f" and {more} more" if more > 0 else "")
