"""The live verdict: whether the setpoints in force are secure on the plant as it now is."""

import math
from dataclasses import dataclass
from datetime import datetime

from reefdispatch.contract.clock import rfc3339
from reefdispatch.contract.dispatch import Violation
from reefdispatch.contract.messages import SecurityMessage, SecurityState
from reefdispatch.contract.request import Findings
from reefdispatch.control.actions import Assess, Outbox
from reefdispatch.control.clock import Moment
from reefdispatch.control.events import Assessed
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.present import Picture, Present, PresentFinder
from reefdispatch.control.records import Entry
from reefdispatch.scenario.model import Scenario

REST_S = 1.0  # Between checks of readings that have hardly moved.
GRACE_S = 1.0  # The last verdict stands so long while a new picture is checked, unless it tripped.
SHORTEST_INTERVAL_S = 20.0  # On a faster clock, both shrink in step.
MAX_DOUBTS_NAMED = 5


@dataclass(frozen=True)
class Checked:
    picture: Picture
    time: datetime
    findings: Findings | None = None  # None if the check failed, or is still running.


class LiveVerdict:
    def __init__(
        self, scenario: Scenario, intervals: IntervalLog, plant: PlantImage, outbox: Outbox
    ) -> None:
        self.message: SecurityMessage | None = None
        self.insecure: Checked | None = None  # The check that it rests on, if limits are broken.
        self._finder = PresentFinder(scenario, plant)
        self._share = scenario.settings.forecast.significant_share
        operation = scenario.settings.operation
        self._confidence = operation.confidence if operation.enabled else None
        self._intervals = intervals
        self._plant = plant
        self._outbox = outbox
        self._present: tuple[object, Present] | None = None  # With what it was found for.
        self._running: Checked | None = None
        self._checked: Checked | None = None
        self._rests_until_s = -math.inf
        self._outdated_since_s: float | None = None

    def take(self, event: Assessed) -> None:
        if running := self._running:
            self._checked = Checked(running.picture, running.time, event.findings)
        self._running = None

    def withdraw(self, moment: Moment) -> None:
        self._unknown(moment, None, "the controller has stopped")

    def step(self, moment: Moment) -> float:
        """Returns the seconds until it must be called again."""
        self.insecure, start = None, moment.under_way
        order = self._plant.orders.in_force(start)
        entry = self._intervals.entry(start, order.id) if order else None
        if self._intervals.is_outranked(start):
            return self._unknown(moment, None, "another controller's dispatch is in force")
        if order is None or entry is None:
            return self._unknown(moment, None, "no dispatch is in force")

        key = order.id, self._plant.changes
        if not self._present or self._present[0] != key or self._has_lapsed(moment):
            self._present = (
                key,
                self._finder.find(entry, order, self._intervals.get(start).outcome, moment),
            )
        present = self._present[1]
        pace = min(moment.clock.wall_seconds(moment.interval) / SHORTEST_INTERVAL_S, 1.0)
        wait_s = self._check(present.picture, entry, moment, pace * REST_S)
        wait_s = min(wait_s, self._judge(entry, present, moment, pace * GRACE_S))
        if math.isfinite(present.until_s):
            lapse_s = (present.until_s - moment.time.timestamp()) / moment.clock.speed
            wait_s = min(wait_s, lapse_s + 0.001)
        return wait_s

    def _has_lapsed(self, moment: Moment) -> bool:
        return self._present is not None and moment.time.timestamp() > self._present[1].until_s

    def _check(self, picture: Picture, entry: Entry, moment: Moment, rest_s: float) -> float:
        """One at a time, so a feed that is faster than the check skips to its newest reading."""
        if self._running or (self._checked and self._checked.picture == picture):
            return math.inf
        is_near, rest_left_s = self._is_near(picture), self._rests_until_s - moment.steady_s
        if is_near and rest_left_s > 0:
            return rest_left_s
        if not is_near and rest_left_s <= 0:
            self._plant.store()  # So that a restart cannot forget these readings.
        self._running, self._rests_until_s = Checked(picture, moment.time), moment.steady_s + rest_s
        # An optimum sits on reactive limits, and a plant rides along them. It excuses no plan.
        releasing = not entry.message.violations
        self._outbox.put(Assess(picture.conditions, picture.setpoints, releasing))
        return math.inf

    def _is_near(self, picture: Picture) -> bool:
        """Whether the last check can stand for this picture until the next one ends."""
        if self._checked is None or not _has_same_equipment(picture, self._checked.picture):
            return False
        last = self._checked.picture
        pairs = zip(picture.powers_mw, last.powers_mw, strict=True)
        moved_mw = sum(abs(now_mw - then_mw) for now_mw, then_mw in pairs)
        return moved_mw <= self._share * sum(map(abs, last.conditions.load_p_mw))

    def _judge(self, entry: Entry, present: Present, moment: Moment, grace_s: float) -> float:
        doubts, checked = list(present.doubts), self._checked
        outcome = self._intervals.get(moment.under_way).outcome
        order = self._plant.orders.followed
        if outcome and order and outcome.dispatch_id is None and outcome.time > order.since:
            doubts.append("the plant reports that it has no valid setpoints")
        if checked is None or not self._is_near(present.picture):
            if self._outdated_since_s is None:
                self._outdated_since_s = moment.steady_s
            left_s = self._outdated_since_s + grace_s - moment.steady_s
            was = checked.picture.conditions.out_of_service if checked else None
            may_stand = was == present.picture.conditions.out_of_service and left_s > 0
            if may_stand and self.message and (self.message.state == "unknown" or not doubts):
                return left_s
            return self._unknown(
                moment, entry, *doubts or ["the plant has changed, and is being checked"]
            )
        self._outdated_since_s = None
        if checked.findings is None:
            return self._unknown(moment, entry, "the check failed", *doubts)

        violations, reason = checked.findings.violations, checked.findings.reason
        if not violations:
            violations, reason = present.measured, _reported_in_words(present.measured)
        self.insecure = checked if violations else None
        state: SecurityState = "unknown" if doubts else "insecure" if violations else "secure"
        reasons = [*_first_few(doubts), reason, self._missed_confidence(entry)]
        self._say(moment, entry, state, reasons, violations, checked.time)
        return math.inf

    def _missed_confidence(self, entry: Entry) -> str | None:
        risk = entry.message.risk
        if risk is None:
            return "the confidence was not checked in time" if self._confidence else None
        if risk.achieved >= risk.confidence:
            return None
        return (
            f"under forecast error the limits hold with a probability of {risk.achieved:.2%}, "
            f"short of the {risk.confidence:.2%} that is asked"
        )

    def _unknown(self, moment: Moment, entry: Entry | None, *doubts: str) -> float:
        self._say(moment, entry, "unknown", [*_first_few(list(doubts))], [], None)
        return math.inf

    def _say(
        self,
        moment: Moment,
        entry: Entry | None,
        state: SecurityState,
        reasons: list[str | None],
        violations: list[Violation],
        checked_at: datetime | None,
    ) -> None:
        last = self.message
        message = SecurityMessage(
            state=state,
            reason="; ".join(reason.rstrip(".") for reason in reasons if reason) or None,
            dispatch_id=entry.message.id if entry else None,
            time=last.time if last else moment.time,
            valid_until=moment.coming,
            violations=violations,
            risk=entry.message.risk if entry else None,
        )
        if message == last and not (checked_at and checked_at > last.time):
            return
        self.message = message.model_copy(update={"time": moment.time})
        if last is None or last.state != state:
            self._note_change(last, moment)

    def _note_change(self, last: SecurityMessage | None, moment: Moment) -> None:
        assert self.message
        if self.message.dispatch_id is None and last is None:
            return
        if self.message.violations:
            self._plant.store()
        self._outbox.log(
            "info" if self.message.state == "secure" else "warning",
            "verdict",
            interval=rfc3339(moment.under_way),
            state=self.message.state,
            reason=self.message.reason,
        )


def _has_same_equipment(one: Picture, other: Picture) -> bool:
    def equipment(picture: Picture) -> tuple[object, ...]:
        setpoints, out_of_service = picture.setpoints, picture.conditions.out_of_service
        return picture.dispatch_id, out_of_service, setpoints.taps, setpoints.shunts

    return equipment(one) == equipment(other)


def _first_few(doubts: list[str]) -> list[str]:
    more = len(doubts) - MAX_DOUBTS_NAMED
    return doubts[:MAX_DOUBTS_NAMED] + ([f"{more} more are in doubt"] if more > 0 else [])


def _reported_in_words(violations: list[Violation]) -> str | None:
    if not violations:
        return None
    worst = violations[0]
    return f"the plant reports a broken limit: {worst.kind} at {worst.element:.80}"
