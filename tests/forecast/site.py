"""A shipped scenario with a wind farm (gen-2), a solar plant (gen-4) and a river (gen-6)."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.dispatch import GridState
from reefdispatch.contract.messages import Outcome
from reefdispatch.forecast import available_mw
from reefdispatch.scenario.load import load_scenario

HOUR = timedelta(hours=1)
MONDAY = datetime(2024, 6, 3, tzinfo=UTC)
TEN = MONDAY + 10 * HOUR
NOMINAL_LOAD_MW = 1250.8
GOOD_UNITS = {
    "gen-2": {"wind_speed_m_s": 11.0},
    "gen-4": {"irradiance_w_m2": 500.0},
    "gen-6": {"river_flow_m3_s": 160.0},
}


@cache
def site(*overrides):
    return load_scenario("ieee57-wind-solar-hydro", dict(overrides))


def message(time=TEN, units=None, **fields):
    """A minimal good message, with the given parts in place of its own."""
    fields = {"load_scale": 0.8, "units": GOOD_UNITS | (units or {})} | fields
    return Conditions.model_validate({"time": time, **fields})


def outcome(interval_start, units, time=None):
    return Outcome(
        time=time or interval_start,
        interval_start=interval_start,
        dispatch_id=None,
        converged=True,
        cost=None,
        units={name: {"p_mw": 0.0, "q_mvar": 0.0} | values for name, values in units.items()},
        grid=GridState(vm_pu={}, flow_mva={}, loading_percent={}),
        violations=[],
    )


def next_hour(forecaster, time=TEN):
    """As the daemon asks for it, half-way through the hour that starts at `time`."""
    return forecaster.forecast(time + HOUR, time + HOUR / 2)


def quantile_mw(forecast, unit_id, level):
    return float(available_mw(forecast, unit_id, np.array(level)))


def width_mw(forecast, unit_id):
    return quantile_mw(forecast, unit_id, 0.9) - quantile_mw(forecast, unit_id, 0.1)
