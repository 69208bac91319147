"""The sensors whose latest value was refused, until a good one comes."""

from collections.abc import Collection, Iterable
from functools import cache

from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.records import Doubt
from reefdispatch.forecast.sensors import element_of

OUTCOME = "outcome"  # Counts as a sensor of the plant's broken limits.
_SUSPECT_S = 86_400.0  # Any other doubt lapses once the reading would be stale.
_NOT_WEATHER = ("output_mw", "p_mw", "q_mvar", "position")


class Doubts:
    def __init__(self, stored: dict[str, Doubt], sensors: Collection[str], stale_s: float) -> None:
        self._sensors = {*sensors, OUTCOME}
        self._stale_s = stale_s
        self.by_sensor = {name: doubt for name, doubt in stored.items() if name in self._sensors}

    def note(
        self, time_s: float, now_s: float, good: Iterable[str], refusals: Iterable[Refusal]
    ) -> None:
        """Of one message. A good value also settles the other sensors of the same weather."""
        doubts = self.current(now_s)
        for refusal in refusals:
            if (sensor := refusal.sensor) and sensor in self._sensors:
                words = f"{sensor} is {refusal.reason.replace('_', ' ')}: {refusal.detail}"
                known = doubts.get(sensor)
                if known is None or known.time_s <= time_s:
                    reason = known.reason if known and known.reason == "suspect" else refusal.reason
                    doubts[sensor] = Doubt(time_s=time_s, reason=reason, words=words)
        if doubts and (settled := set(map(_subject, good))):
            doubts = {
                sensor: doubt
                for sensor, doubt in doubts.items()
                if not (_subject(sensor) in settled and doubt.time_s <= time_s)
            }
        self.by_sensor = doubts

    def current(self, now_s: float) -> dict[str, Doubt]:
        """After the clock went back, they count from now."""
        return {
            sensor: doubt.model_copy(update={"time_s": now_s})
            if doubt.time_s > now_s + self._stale_s / 10
            else doubt
            for sensor, doubt in self.by_sensor.items()
            if now_s <= self._end_s(doubt)
        }

    def suspects(self) -> set[str]:
        return {sensor for sensor, doubt in self.by_sensor.items() if doubt.reason == "suspect"}

    def next_end_s(self, now_s: float) -> float:
        return min(map(self._end_s, self.current(now_s).values()), default=float("inf"))

    def drop(self, elements: Collection[str]) -> None:
        kept = self.by_sensor.items()
        self.by_sensor = {name: doubt for name, doubt in kept if element_of(name) not in elements}

    def _end_s(self, doubt: Doubt) -> float:
        return doubt.time_s + (_SUSPECT_S if doubt.reason == "suspect" else self._stale_s)


@cache
def _subject(sensor: str) -> str:
    element = element_of(sensor)
    return sensor if not element or sensor.endswith(_NOT_WEATHER) else element
