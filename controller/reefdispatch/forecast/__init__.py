"""What is believed of an interval, given the readings and forecasts so far."""

from reefdispatch.forecast.tables import available_mw, nominal

__all__ = ["available_mw", "nominal"]
