"""One renewable unit's available power: the copula as the prior, and what has been learnt."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from reefdispatch.arrays import Floats
from reefdispatch.forecast.calibration import Scorecard, pinball_loss
from reefdispatch.forecast.error_model import ErrorModel, Evidence
from reefdispatch.forecast.log import Log, Which
from reefdispatch.forecast.sensors import sensor_name
from reefdispatch.forecast.tables import LEVELS
from reefdispatch.forecast.timeline import UNDER_WAY_INTERVALS, Timeline
from reefdispatch.forecast.usual_day import UsualDay
from reefdispatch.renewables.copula import Score, score_from_power, score_from_resource
from reefdispatch.renewables.models import model_of
from reefdispatch.scenario.model import Renewable

# Mean errors at half the rating, as shares of it, before anything is learnt. They err wide.
_SCALE_AFTER_AN_HOUR = 0.08
_SCALE_WITHOUT_READING = 0.2
_RECENT_INTERVALS = 3  # Their readings show how unsettled the weather is.
_REFUTING_SCORE = 4.5  # A reading this far out shows that the resource's model is not the site's.
# The learnt model takes over as its lead, counted in intervals' worth of loss, grows.
_LEAD_FLOOR, _LEAD_TO_START, _LEAD_TO_RULE, _LEAD_CEILING = -4.0, 1.0, 3.0, 10.0

_Case = Literal["forecast", "forecast and reading", "usual day", "usual day and reading"]


@dataclass
class RenewableMemory:
    kind: str
    models: dict[_Case, ErrorModel] = field(default_factory=dict)
    usual_day: UsualDay = field(default_factory=UsualDay)
    lead: float = 0.0  # Of the learnt model over the copula, where there is no forecast.
    mean_loss: float = 0.03  # Pinball loss, as a share of the rating.
    scorecard: Scorecard = field(default_factory=Scorecard)


class _Situation(NamedTuple):
    """What is known of one target interval."""

    has_forecast: bool
    evidence: Evidence
    gap: float  # Intervals since the reading; infinite without one.
    score: Score  # For the target interval.
    refutes_copula: bool
    daylight: float


class RenewableForecaster:
    def __init__(self, unit: Renewable, timeline: Timeline, memory: RenewableMemory) -> None:
        self.id = unit.id
        self._model = model_of(unit)
        self._timeline = timeline
        self._memory = memory
        self.forecast_sensor = sensor_name(unit.id, "forecast_mw")
        self._power_sensor = sensor_name(unit.id, "available_mw")
        self._resource_sensor = sensor_name(unit.id, self._model.quantity)
        self.sensors = self._power_sensor, self._resource_sensor
        self._is_solar = unit.resource.kind == "solar"
        # The timing of a forecast change in the wind is uncertain; sun and river keep to theirs.
        self._trust = 0.25 if unit.resource.kind == "wind" else 1.0

    def quantiles_mw(self, log: Log, target: int, levels: Floats) -> Floats:
        situation = self._situation(log, target, in_hindsight=False)
        return self._model.rating_mw * self._blend(situation, levels)

    def read_mw(self, log: Log, interval: int) -> float | None:
        """By that interval's latest reading."""
        if interval not in log.intervals_read(self.sensors, interval):
            return None
        return self._model.rating_mw * self._share(log, interval, "latest")

    def learn(self, log: Log, interval: int) -> None:
        """From an interval that is over."""
        actual = self._actual(log, interval)
        if actual is None:
            return
        memory, rating_mw = self._memory, self._model.rating_mw
        situation = self._situation(log, interval, in_hindsight=True)
        quantiles = self._blend(situation, LEVELS)
        if quantiles[-1] > 0 or actual > 0:
            memory.scorecard.add(rating_mw * quantiles, rating_mw * actual)
            if not situation.has_forecast:
                self._compare(situation, actual)
        if not self._is_night(situation):
            self._error_model(situation, False).learn(Evidence(situation.evidence.guide), actual)
            if situation.gap == 1:
                self._error_model(situation, True).learn(situation.evidence, actual)
        # Late, so that the guide for a recent reading has not yet learnt from that very reading.
        self._learn_usual_day(log, interval - _RECENT_INTERVALS)

    def _learn_usual_day(self, log: Log, interval: int) -> None:
        if (actual := self._actual(log, interval)) is not None:
            hour = self._timeline.hour_of_day(interval)
            self._memory.usual_day.learn(hour, self._usual(interval), actual, self._memory.kind)

    def _blend(self, situation: _Situation, levels: Floats) -> Floats:
        if situation.has_forecast or situation.refutes_copula:
            return self._learnt(situation, levels)
        weight = (self._memory.lead - _LEAD_TO_START) / (_LEAD_TO_RULE - _LEAD_TO_START)
        if weight <= 0:
            return self._copula(situation, levels)
        learnt = self._learnt(situation, levels)
        if weight >= 1:
            return learnt
        return weight * learnt + (1 - weight) * self._copula(situation, levels)

    def _copula(self, situation: _Situation, levels: Floats) -> Floats:
        quantiles_mw = self._model.quantiles_mw(levels, *situation.score, situation.daylight)
        return quantiles_mw / self._model.rating_mw

    def _learnt(self, situation: _Situation, levels: Floats) -> Floats:
        if self._is_night(situation):
            return np.zeros_like(levels)
        evidence, gap, score = situation.evidence, situation.gap, situation.score
        # Power alone does not show a wind close to cut-out, but the score does.
        storm = float(ndtr((score.mean - self._model.cut_out_score) / score.spread))
        running = (levels - storm) / max(1 - storm, 1e-9)
        centre, offsets = self._error_model(situation, True).predict(evidence, running)
        if gap < 1:
            centre, offsets = evidence.reading, math.sqrt(gap) * offsets
        elif gap > 1:
            kept = self._model.correlation((gap - 1) * self._timeline.hours)
            blind = self._error_model(situation, False)
            far_centre, far_offsets = blind.predict(Evidence(evidence.guide), running)
            centre = kept * centre + (1 - kept) * far_centre
            variance = kept**2 * offsets**2 + (1 - kept**2) * far_offsets**2
            offsets = np.copysign(np.sqrt(variance), offsets)
        shares = np.where(running < 0, 0.0, np.clip(centre + offsets, 0.0, 1.0))
        return np.maximum.accumulate(shares)

    def _is_night(self, situation: _Situation) -> bool:
        """A reading from the interval itself overrules the guide."""
        shines = situation.gap < 1 and situation.evidence.reading > 0
        return self._is_solar and situation.evidence.guide == 0 and not shines

    def _compare(self, situation: _Situation, actual: float) -> None:
        memory = self._memory
        copula = pinball_loss(self._copula(situation, LEVELS), actual)
        learnt = pinball_loss(self._learnt(situation, LEVELS), actual)
        memory.mean_loss += 0.05 * (max((copula + learnt) / 2, 1e-4) - memory.mean_loss)
        lead = memory.lead + (copula - learnt) / memory.mean_loss
        memory.lead = min(max(lead, _LEAD_FLOOR), _LEAD_CEILING)

    def _error_model(self, situation: _Situation, with_reading: bool) -> ErrorModel:
        case: _Case
        if situation.has_forecast:
            case = "forecast and reading" if with_reading else "forecast"
        else:
            case = "usual day and reading" if with_reading else "usual day"
        if case not in self._memory.models:
            hours = self._timeline.hours
            scale = min(_SCALE_AFTER_AN_HOUR * math.sqrt(hours), _SCALE_WITHOUT_READING)
            self._memory.models[case] = (
                ErrorModel.before_any_case(self._model.correlation(hours), self._trust, scale)
                if with_reading
                else ErrorModel.before_any_case(0.0, 0.0, _SCALE_WITHOUT_READING)
            )
        return self._memory.models[case]

    def _situation(self, log: Log, target: int, *, in_hindsight: bool) -> _Situation:
        """In hindsight, only the first reading of each earlier interval counts. The last may have
        been taken just before the target began, and would teach too small an error.
        """
        until = target - 1 if in_hindsight else target
        intervals = log.intervals_read(self.sensors, until)
        forecast = self._forecast(log, target)
        has_forecast = forecast is not None
        guide = self._usual(target) if forecast is None else forecast
        daylight = self._daylight(target)
        if not intervals:
            return _Situation(has_forecast, Evidence(guide), math.inf, Score(), False, daylight)

        which: Which = "first" if in_hindsight else "latest"
        shares = [self._share(log, interval, which) for interval in intervals[-_RECENT_INTERVALS:]]
        guides = [
            self._forecast(log, interval) if has_forecast else self._usual(interval)
            for interval in intervals[-_RECENT_INTERVALS:]
        ]
        gap = (target - intervals[-1]) or UNDER_WAY_INTERVALS
        score = self._score(log, intervals[-1], which)
        correlation = self._model.correlation(max(gap, 1) * self._timeline.hours)
        later = score.widened(gap * (1 - correlation**2)) if gap < 1 else score.later(correlation)
        guide_then = guides[-1]
        if guide_then is None:
            # Nothing says how good the forecast then was, so the reading is worth less.
            guide_then = self._trust * shares[-1] + (1 - self._trust) * guide
            gap += gap >= 1
        evidence = Evidence(guide, shares[-1], guide_then, self._unrest(shares, guides))
        refutes = abs(score.mean) > _REFUTING_SCORE and self._model.resource.autocorrelation > 0
        return _Situation(has_forecast, evidence, gap, later, refutes, daylight)

    def _unrest(self, shares: list[float], guides: list[float | None]) -> float:
        if self._trust == 1 and None not in guides:
            shares = [share - (guide or 0.0) for share, guide in zip(shares, guides, strict=True)]
        moves = [abs(later - earlier) for earlier, later in pairwise(shares)]
        return (sum(moves) + moves[-1]) / (len(moves) + 1) if moves else _SCALE_AFTER_AN_HOUR

    def _actual(self, log: Log, interval: int) -> float | None:
        if outcome := log.outcome(self._power_sensor, interval):
            return self._as_share(outcome.value)
        if any(log.reading(sensor, interval) for sensor in self.sensors):
            return self._share(log, interval, "mean")
        return None

    def _share(self, log: Log, interval: int, which: Which) -> float:
        if power := log.reading(self._power_sensor, interval):
            return self._as_share(getattr(power, which))
        value = max(getattr(log.readings[self._resource_sensor][interval], which), 0.0)
        return self._as_share(float(self._model.power_mw(np.array(value))))

    def _score(self, log: Log, interval: int, which: Which) -> Score:
        model, daylight = self._model, self._daylight(interval)
        resource = log.reading(self._resource_sensor, interval)
        share = self._share(log, interval, which)
        # Measured power comes first, except where the power curve is flat.
        if resource and (share in (0, 1) or not log.reading(self._power_sensor, interval)):
            return score_from_resource(model, max(getattr(resource, which), 0.0), daylight)
        return score_from_power(model, share * model.rating_mw, daylight)

    def _forecast(self, log: Log, interval: int) -> float | None:
        forecast_mw = log.forecast(self.forecast_sensor, interval)
        return None if forecast_mw is None else self._as_share(forecast_mw)

    def _usual(self, interval: int) -> float:
        learnt = self._memory.usual_day.at(self._timeline.hour_of_day(interval))
        if learnt is not None:
            return learnt
        median = self._daylight(interval) * self._model.value_at(np.array(0.0))
        return self._as_share(float(self._model.power_mw(median)))

    def _daylight(self, interval: int) -> float:
        return self._model.daylight(self._timeline.hour_of_day(interval), self._timeline.hours)

    def _as_share(self, power_mw: float) -> float:
        return min(max(power_mw / self._model.rating_mw, 0.0), 1.0)
