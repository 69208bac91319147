"""Tables of quantiles: their levels, the paper's own, and how to read one."""

import numpy as np
from scipy.special import ndtr

from reefdispatch.arrays import Floats
from reefdispatch.contract.request import Forecast
from reefdispatch.renewables.models import model_of
from reefdispatch.scenario.model import Scenario

_TAIL = np.array([0, 1e-4, 3e-4, 0.001, 0.002, 0.003, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04])
_BODY = np.concatenate([[0.06, 0.08], np.linspace(0.1, 0.9, 21), [0.92, 0.94]])

# The daemon's tables are journalled, so they are short; security needs them dense in the tails.
LEVELS = np.concatenate([_TAIL, _BODY, 1 - _TAIL[::-1]]).round(6)
# Fine enough that interpolation moves the expected uncertainty cost by about a cent an hour.
_FINE_LEVELS = np.concatenate([[0.0], ndtr(np.linspace(-5, 5, 1999)), [1.0]])


def nominal(scenario: Scenario) -> Forecast:
    """Loads at the scenario's `load_scale`, and each resource's own distribution."""
    loads, scale = scenario.grid.loads, scenario.settings.load_scale
    return Forecast(
        load_p_mw=(scale * loads.p_mw).tolist(),
        load_q_mvar=(scale * loads.q_mvar).tolist(),
        quantile_levels=_FINE_LEVELS.tolist() if scenario.renewables else [],
        available_mw={
            unit.id: model_of(unit).quantiles_mw(_FINE_LEVELS).tolist()
            for unit in scenario.renewables
        },
    )


def available_mw(forecast: Forecast, unit_id: str, levels: Floats) -> Floats:
    """A renewable unit's available power at these quantile levels."""
    quantiles: Floats = np.interp(levels, forecast.quantile_levels, forecast.available_mw[unit_id])
    return quantiles
