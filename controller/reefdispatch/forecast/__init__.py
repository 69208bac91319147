"""What is believed of an interval, given the readings and forecasts so far."""

from reefdispatch.forecast.calibration import Calibration
from reefdispatch.forecast.forecaster import REFUSALS, Forecaster
from reefdispatch.forecast.tables import available_mw, nominal

__all__ = ["REFUSALS", "Calibration", "Forecaster", "available_mw", "nominal"]
