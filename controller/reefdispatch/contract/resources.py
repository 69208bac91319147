"""The scenario's models of wind, sun and river."""

from typing import Annotated, Literal

from pydantic import Field

from reefdispatch.contract.base import Section


class Wind(Section):
    """Weibull wind speed. Power rises linearly from cut-in to rated speed."""

    kind: Literal["wind"]
    shape: float = Field(default=2.0, gt=0)
    scale_m_s: float = Field(gt=0)
    cut_in_m_s: float = Field(default=3.0, ge=0)
    rated_m_s: float = Field(default=16.0, gt=0)
    cut_out_m_s: float = Field(default=25.0, gt=0)
    autocorrelation: float = Field(default=0.9, ge=0, lt=1)
    """From one hour to the next."""


class Solar(Section):
    """Lognormal irradiance. Power is quadratic in it below the knee, and linear above."""

    kind: Literal["solar"]
    log_mean: float = 6.0
    log_sigma: float = Field(default=0.6, gt=0)
    rated_w_m2: float = Field(default=800.0, gt=0)
    knee_w_m2: float = Field(default=120.0, gt=0)
    autocorrelation: float = Field(default=0.8, ge=0, lt=1)


class Hydro(Section):
    """Gumbel river flow through a fixed head."""

    kind: Literal["hydro"]
    location_m3_s: float = Field(default=150.0, gt=0)
    scale_m3_s: float = Field(default=12.0, gt=0)
    head_m: float = Field(default=50.0, gt=0)
    efficiency: float = Field(default=0.85, gt=0, le=1)
    autocorrelation: float = Field(default=0.98, ge=0, lt=1)


Resource = Annotated[Wind | Solar | Hydro, Field(discriminator="kind")]
