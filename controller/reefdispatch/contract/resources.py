"""The scenario's models of wind, sun and river."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from reefdispatch.contract.base import Section


class Wind(Section):
    """Weibull wind speed. Power rises linearly from cut-in to rated speed."""

    kind: Literal["wind"]
    shape: float = Field(default=2.0, ge=0.5, le=20)
    scale_m_s: float = Field(gt=0)
    cut_in_m_s: float = Field(default=3.0, ge=0)
    rated_m_s: float = Field(default=16.0, gt=0)
    cut_out_m_s: float = Field(default=25.0, gt=0)
    autocorrelation: float = Field(default=0.9, ge=0, lt=1)
    """From one hour to the next."""
    forecast_error: float = Field(default=0.2, ge=0, le=1)
    """The relative spread with which the simulator samples the resource around a forecast."""

    @model_validator(mode="after")
    def _speeds_rise(self) -> Self:
        if not self.cut_in_m_s < self.rated_m_s <= self.cut_out_m_s:
            raise ValueError("the speeds must rise from cut_in_m_s to rated_m_s to cut_out_m_s")
        return self


class Solar(Section):
    """Lognormal irradiance. Power is quadratic in it below the knee, and linear above."""

    kind: Literal["solar"]
    log_mean: float = Field(default=6.0, ge=0, le=10)
    log_sigma: float = Field(default=0.6, gt=0, le=5)
    rated_w_m2: float = Field(default=800.0, gt=0)
    knee_w_m2: float = Field(default=120.0, gt=0)
    sunrise_hour: float = Field(default=6.0, ge=0, lt=24)
    """In the site's standard time. The distribution above holds half-way to sunset."""
    sunset_hour: float = Field(default=18.0, gt=0, le=24)
    autocorrelation: float = Field(default=0.8, ge=0, lt=1)
    forecast_error: float = Field(default=0.15, ge=0, le=1)

    @model_validator(mode="after")
    def _sun_rises_first(self) -> Self:
        if self.sunrise_hour >= self.sunset_hour:
            raise ValueError("sunrise_hour must come before sunset_hour")
        return self


class Hydro(Section):
    """Gumbel river flow through a fixed head."""

    kind: Literal["hydro"]
    location_m3_s: float = Field(default=150.0, gt=0)
    scale_m3_s: float = Field(default=12.0, gt=0)
    head_m: float = Field(default=50.0, gt=0)
    efficiency: float = Field(default=0.85, gt=0, le=1)
    autocorrelation: float = Field(default=0.98, ge=0, lt=1)
    forecast_error: float = Field(default=0.05, ge=0, le=1)


Resource = Annotated[Wind | Solar | Hydro, Field(discriminator="kind")]
