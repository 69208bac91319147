"""The paper's problem, which knows no readings; and how to read any forecast's quantiles."""

import numpy as np
from scipy.special import ndtr

from reefdispatch.arrays import Floats
from reefdispatch.contract.request import Forecast
from reefdispatch.renewables.models import model_of
from reefdispatch.scenario.model import Scenario

# Fine enough that interpolation moves the expected uncertainty cost by about a cent an hour.
_LEVELS = np.concatenate([[0.0], ndtr(np.linspace(-5, 5, 1999)), [1.0]])


def nominal(scenario: Scenario) -> Forecast:
    """Loads at the scenario's `load_scale`, and each resource's own distribution."""
    loads, scale = scenario.grid.loads, scenario.settings.load_scale
    return Forecast(
        load_p_mw=(scale * loads.p_mw).tolist(),
        load_q_mvar=(scale * loads.q_mvar).tolist(),
        quantile_levels=_LEVELS.tolist() if scenario.renewables else [],
        available_mw={
            unit.id: model_of(unit).quantiles_mw(_LEVELS).tolist() for unit in scenario.renewables
        },
    )


def available_mw(forecast: Forecast, unit_id: str, levels: Floats) -> Floats:
    """A renewable unit's available power at these quantile levels."""
    quantiles: Floats = np.interp(levels, forecast.quantile_levels, forecast.available_mw[unit_id])
    return quantiles
