"""What the plant sends, from raw content to the picture. Nothing is dropped without a word."""

from collections.abc import Iterable
from datetime import datetime

from reefdispatch.contract import messages
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.actions import Outbox
from reefdispatch.control.clock import Moment
from reefdispatch.control.events import Received, Unread
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.salvage import Flaw, Place, describe, salvage
from reefdispatch.control.topology import FIELD
from reefdispatch.forecast.intake import HORIZON_INTERVALS

MAX_NOTES = 100
MAX_KEPT = 8

Report = Received | Unread | Conditions | Outcome


class Reports:
    def __init__(self, plant: PlantImage, outbox: Outbox) -> None:
        self._plant = plant
        self._outbox = outbox
        self._noted: set[tuple[str, str]] = set()
        # The last that was timely, and the untimely ones since, by their hour.
        self._latest: dict[datetime | None, tuple[Conditions, dict[Place, Flaw]]] = {}

    def take(self, report: Report, moment: Moment) -> list[Refusal]:
        match report:
            case Conditions():
                return self._take_conditions(report, {}, moment)
            case Outcome():
                return self._plant.take_outcome(report, moment)
            case Unread(cause):
                return self._plant.take_remains({FIELD: cause}, cause, moment)
            case Received(messages.OUTCOME):
                return self._read_outcome(report, moment)
            case Received():
                return self._read_conditions(report, moment)

    def judge_again(self, moment: Moment) -> None:
        """After a new clock or a jump, which the plant may have followed first."""
        for conditions, flaws in list(self._latest.values()):
            if self._is_timely(conditions, moment):
                self._take_conditions(conditions, flaws, moment)

    def _is_timely(self, conditions: Conditions, moment: Moment) -> bool:
        forecaster, age = self._plant.forecaster, moment.time - conditions.time
        is_ahead = forecaster.is_ahead(conditions.time, moment.time)
        return not is_ahead and age.total_seconds() <= forecaster.stale_s

    def _read_conditions(self, report: Received, moment: Moment) -> list[Refusal]:
        content = report.content
        read = salvage(Conditions, content)
        if read.message is None:
            cause = describe(*list(read.flaws.items())[-1])
            if untimed := salvage(
                Conditions, content | {"time": moment.time, "version": 1}
            ).message:
                self._plant.doubt_readings(untimed, cause, moment)
            remains = self._plant.take_remains(content, cause, moment)
            return [Refusal("invalid", None, cause), *remains]
        self._name_once(report.topic, read.unknown_fields)
        flaws = dict(read.flaws)
        for name in read.unknown_fields:
            if _letters(name) == _letters(FIELD) and content.get(name):
                flaws[FIELD,] = Flaw(f"it is spelt {name}")
        return self._take_conditions(read.message, flaws, moment)

    def _take_conditions(
        self, conditions: Conditions, flaws: dict[Place, Flaw], moment: Moment
    ) -> list[Refusal]:
        furthest = max((each.interval_start for each in conditions.forecasts), default=None)
        if furthest and (furthest - conditions.time) // moment.interval > HORIZON_INTERVALS:
            far = f"forecasts beyond {HORIZON_INTERVALS} intervals"
            self._name_once(messages.CONDITIONS, [far])
        if self._is_timely(conditions, moment):
            self._latest = {None: (conditions, flaws)}
        else:
            hour = conditions.time.replace(minute=0, second=0, microsecond=0)
            self._latest = dict([*self._latest.items(), (hour, (conditions, flaws))][-MAX_KEPT:])
        return self._plant.take_conditions(conditions, flaws, moment)

    def _read_outcome(self, report: Received, moment: Moment) -> list[Refusal]:
        read = salvage(Outcome, report.content)
        flaws = [Refusal("invalid", None, describe(*flaw)) for flaw in read.flaws.items()][::-1]
        self._name_once(report.topic, read.unknown_fields)
        if read.message is None:
            return flaws
        is_whole = not any(place[:1] == ("violations",) for place in read.flaws)
        return flaws + self._plant.take_outcome(read.message, moment, is_whole=is_whole)

    def _name_once(self, topic: str, fields: Iterable[str]) -> None:
        for name in sorted(fields):
            if (topic, name) not in self._noted and len(self._noted) < MAX_NOTES:
                self._noted.add((topic, name))
                last = "no more will be named" if len(self._noted) == MAX_NOTES else None
                self._outbox.log("warning", "not used", topic=topic, field=name, note=last)


def _letters(name: str) -> str:
    return "".join(filter(str.isalpha, name.lower()))
