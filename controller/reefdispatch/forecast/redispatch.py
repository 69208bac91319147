"""Whether an interval has strayed so far from its plan that it needs a new dispatch."""

import numpy as np

from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.contract.request import Forecast
from reefdispatch.forecast.substitutions import listed
from reefdispatch.forecast.tables import available_mw

_MEDIAN = np.array(0.5)


def topology_change(planned: list[str], present: list[str]) -> str | None:
    changes = []
    if tripped := sorted(set(present) - set(planned)):
        changes.append(f"{listed(tripped)} went out of service")
    if restored := sorted(set(planned) - set(present)):
        changes.append(f"{listed(restored)} came back into service")
    return "; ".join(changes) or None


def deviation(
    planned: Forecast, present: Forecast, setpoints: Setpoints, limit_mw: float
) -> str | None:
    """What the reference unit must take up beyond what the plan expected of it."""
    load_mw = sum(present.load_p_mw) - sum(planned.load_p_mw)
    lost_mw = _delivered_mw(planned, setpoints) - _delivered_mw(present, setpoints)
    if abs(load_mw + lost_mw) < limit_mw:
        return None
    return (
        f"load is {abs(load_mw):.1f} MW {'above' if load_mw >= 0 else 'below'} the plan, and "
        f"renewable output {abs(lost_mw):.1f} MW {'below' if lost_mw >= 0 else 'above'} it"
    )


def _delivered_mw(forecast: Forecast, setpoints: Setpoints) -> float:
    return sum(
        min(unit.p_mw, float(available_mw(forecast, unit.id, _MEDIAN)))
        for unit in setpoints.generators
        if unit.id in forecast.available_mw
    )
