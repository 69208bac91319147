"""The `conditions` message: what the meters read now, and what is forecast."""

from typing import Literal

from pydantic import ConfigDict

from reefdispatch.contract.base import Message, UtcTime


class _Measured(Message):
    # One broken sensor must not spoil the message, so values are judged later, one by one.
    model_config = ConfigDict(allow_inf_nan=True)


class UnitReading(_Measured):
    wind_speed_m_s: float | None = None
    irradiance_w_m2: float | None = None
    river_flow_m3_s: float | None = None
    available_mw: float | None = None
    output_mw: float | None = None


class LoadReading(_Measured):
    """Demand before any curtailment."""

    p_mw: float | None = None
    q_mvar: float | None = None


class IntervalForecast(_Measured):
    interval_start: UtcTime
    load_scale: float | None = None
    """Of the grid file's loads, for those that `loads` leaves out."""
    loads: dict[str, LoadReading] = {}
    forecast_mw: dict[str, float | None] = {}
    """Available power of renewable units."""


class Conditions(_Measured):
    version: Literal[1] = 1
    time: UtcTime
    """When the readings were taken."""
    units: dict[str, UnitReading] = {}
    load_scale: float | None = None
    loads: dict[str, LoadReading] = {}
    positions: dict[str, int] = {}
    """Where tap changers and shunts stand."""
    out_of_service: list[str] | None = None
    """All that is out. If absent, the last list still holds."""
    forecasts: list[IntervalForecast] = []
    """For the interval under way and the coming ones."""
