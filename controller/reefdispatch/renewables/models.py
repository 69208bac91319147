"""Each resource's distribution and power curve.

A *score* is the standard normal variable of a Gaussian copula: a resource at score `z` stands at
the quantile Φ(z) of its own distribution. *Daylight* scales the resource, and only the sun's is
ever below 1.
"""

import math
from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from reefdispatch.arrays import Floats
from reefdispatch.contract.resources import Hydro, Solar, Wind
from reefdispatch.scenario.model import Renewable

MAX_SCORE = 6.0
_WATER_MW_PER_M4_S = 9.81e-3

ResourceT = TypeVar("ResourceT", Wind, Solar, Hydro)


class _Model(ABC, Generic[ResourceT]):
    quantity: ClassVar[str]  # The resource's name in messages and replay files.
    max_plausible: float  # No working sensor reads more.
    cut_out_score = math.inf  # Above it the unit shuts down.

    def __init__(self, resource: ResourceT, rating_mw: float) -> None:
        self.resource: ResourceT = resource
        self.rating_mw = rating_mw

    @abstractmethod
    def value_at(self, score: Floats) -> Floats:
        """The resource, in the unit of `quantity`."""

    @abstractmethod
    def _score_of(self, value: Floats) -> Floats: ...

    @abstractmethod
    def _uncapped_mw(self, value: Floats) -> Floats: ...

    @abstractmethod
    def value_for(self, power_mw: Floats) -> Floats:
        """The resource that just gives this power."""

    def score_of(self, value: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return np.clip(self._score_of(value), -MAX_SCORE, MAX_SCORE)

    def power_mw(self, value: Floats) -> Floats:
        return np.clip(self._uncapped_mw(value), 0.0, self.rating_mw)

    def daylight(self, start_hour: float, hours: float) -> float:
        """The mean over an interval, which starts so long after the site's midnight."""
        return 1.0

    def correlation(self, hours_apart: float) -> float:
        return float(self.resource.autocorrelation**hours_apart)

    def quantiles_mw(
        self, levels: Floats, mean: float = 0.0, spread: float = 1.0, daylight: float = 1.0
    ) -> Floats:
        """Of available power, when the score is normal with this mean and standard deviation."""
        # Storms give no power, so their probability moves from the top to the bottom.
        running = levels - ndtr((mean - self.cut_out_score) / spread)
        score = mean + spread * np.clip(ndtri(np.maximum(running, 0.0)), -MAX_SCORE, MAX_SCORE)
        score = np.minimum(score, self.cut_out_score - 1e-9)
        return np.where(running < 0, 0.0, self.power_mw(daylight * self.value_at(score)))


class WindModel(_Model[Wind]):
    quantity = "wind_speed_m_s"
    max_plausible = 100.0

    def __init__(self, resource: Wind, rating_mw: float) -> None:
        super().__init__(resource, rating_mw)
        self.cut_out_score = float(self._score_of(np.array(resource.cut_out_m_s)))

    def value_at(self, score: Floats) -> Floats:
        # F(v) = 1 − exp(−(v / scale)^shape)
        speed: Floats = self.resource.scale_m_s * (-log_ndtr(-score)) ** (1 / self.resource.shape)
        return speed

    def _score_of(self, value: Floats) -> Floats:
        score: Floats = -ndtri_exp(-((value / self.resource.scale_m_s) ** self.resource.shape))
        return score

    def _uncapped_mw(self, value: Floats) -> Floats:
        wind = self.resource
        share = (value - wind.cut_in_m_s) / (wind.rated_m_s - wind.cut_in_m_s)
        return np.where(value > wind.cut_out_m_s, 0.0, self.rating_mw * share)

    def value_for(self, power_mw: Floats) -> Floats:
        wind = self.resource
        return wind.cut_in_m_s + (wind.rated_m_s - wind.cut_in_m_s) * power_mw / self.rating_mw


class SolarModel(_Model[Solar]):
    quantity = "irradiance_w_m2"
    max_plausible = 2000.0

    def value_at(self, score: Floats) -> Floats:
        return np.exp(self.resource.log_mean + self.resource.log_sigma * score)

    def _score_of(self, value: Floats) -> Floats:
        return (np.log(value) - self.resource.log_mean) / self.resource.log_sigma

    def _uncapped_mw(self, value: Floats) -> Floats:
        below_knee = np.minimum(value / self.resource.knee_w_m2, 1.0)
        return self.rating_mw * below_knee * value / self.resource.rated_w_m2

    def value_for(self, power_mw: Floats) -> Floats:
        linear = self.resource.rated_w_m2 * power_mw / self.rating_mw
        return np.maximum(linear, np.sqrt(linear * self.resource.knee_w_m2))

    def daylight(self, start_hour: float, hours: float) -> float:
        return (self._sunshine_until(start_hour + hours) - self._sunshine_until(start_hour)) / hours

    def _sunshine_until(self, hour: float) -> float:
        """The integral of a half sine wave that spans each day from sunrise to sunset."""
        days, hour = divmod(hour, 24)
        length = self.resource.sunset_hour - self.resource.sunrise_hour
        passed = min(max((hour - self.resource.sunrise_hour) / length, 0.0), 1.0)
        return length / math.pi * (2 * days + (1 - math.cos(math.pi * passed)))


class HydroModel(_Model[Hydro]):
    quantity = "river_flow_m3_s"

    def __init__(self, resource: Hydro, rating_mw: float) -> None:
        super().__init__(resource, rating_mw)
        self._mw_per_m3_s = _WATER_MW_PER_M4_S * resource.efficiency * resource.head_m
        usual_m3_s = resource.location_m3_s + resource.scale_m3_s
        self.max_plausible = 20 * max(usual_m3_s, rating_mw / self._mw_per_m3_s)

    def value_at(self, score: Floats) -> Floats:
        # F(Q) = exp(−exp(−(Q − location) / scale))
        river = self.resource
        flow: Floats = river.location_m3_s - river.scale_m3_s * np.log(-log_ndtr(score))
        return np.maximum(flow, 0.0)

    def _score_of(self, value: Floats) -> Floats:
        river = self.resource
        score: Floats = ndtri_exp(-np.exp((river.location_m3_s - value) / river.scale_m3_s))
        return score

    def _uncapped_mw(self, value: Floats) -> Floats:
        return self._mw_per_m3_s * value

    def value_for(self, power_mw: Floats) -> Floats:
        return power_mw / self._mw_per_m3_s


ResourceModel = WindModel | SolarModel | HydroModel


def model_of(renewable: Renewable) -> ResourceModel:
    match renewable.resource:
        case Wind() as wind:
            return WindModel(wind, renewable.rating_mw)
        case Solar() as solar:
            return SolarModel(solar, renewable.rating_mw)
        case Hydro() as hydro:
            return HydroModel(hydro, renewable.rating_mw)
