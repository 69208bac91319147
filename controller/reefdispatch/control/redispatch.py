"""Why an interval's dispatch no longer fits the plant, if it does not."""

from datetime import datetime

import numpy as np

from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.contract.operation import OperationSettings
from reefdispatch.contract.request import Forecast
from reefdispatch.control.fallback import insecurity
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.present import without_error
from reefdispatch.control.records import Entry
from reefdispatch.control.verdict import Checked
from reefdispatch.forecast import available_mw
from reefdispatch.grid.notes import listed

_MEDIAN = np.array(0.5)


def has_tripped(entry: Entry, plant: PlantImage) -> bool:
    return not set(plant.forecaster.out_of_service) <= set(entry.request.forecast.out_of_service)


def topology_change(entry: Entry, plant: PlantImage) -> str | None:
    planned = set(entry.request.forecast.out_of_service)
    present = set(plant.forecaster.out_of_service)
    changes = []
    if tripped := sorted(present - planned):
        changes.append(f"{listed(tripped)} went out of service")
    if restored := sorted(planned - present):
        changes.append(f"{listed(restored)} came back into service")
    return "; ".join(changes) or None


def deviation(
    entry: Entry, plant: PlantImage, now: datetime, operation: OperationSettings
) -> str | None:
    """What the reference unit must take up beyond what the plan expected of it."""
    start, setpoints = entry.message.interval_start, entry.message.setpoints
    limit_mw = operation.redispatch_deviation_mw if operation.enabled else None
    # Only readings from within the interval can show that it has strayed.
    if limit_mw is None or not plant.forecaster.has_newest_reading_in(start):
        return None
    planned, present = entry.request.forecast, plant.forecaster.forecast(start, now)
    load_mw = sum(present.load_p_mw) - sum(planned.load_p_mw)
    lost_mw = _delivered_mw(planned, setpoints) - _delivered_mw(present, setpoints)
    if abs(load_mw + lost_mw) < limit_mw:
        return None
    return (
        f"load is {abs(load_mw):.1f} MW {'above' if load_mw >= 0 else 'below'} the plan, and "
        f"renewable output {abs(lost_mw):.1f} MW {'below' if lost_mw >= 0 else 'above'} it"
    )


def insecure_in_force(entry: Entry, checked: Checked | None) -> str | None:
    """Unless the solver has already done its best for this very picture, or for one as bad."""
    if not (checked and checked.findings and checked.picture.dispatch_id == entry.message.id):
        return None
    forecast = entry.request.forecast
    present = without_error(forecast)
    was_firm = all(
        mw[-1] <= present.available_mw[unit][0] for unit, mw in forecast.available_mw.items()
    )
    if was_firm and checked.picture.conditions == present:
        return None
    planned, found = entry.message.violations, checked.findings.violations
    if planned and insecurity(found) <= insecurity(planned):
        return None
    return "the setpoints in force are no longer secure"


def other_start(coming: Entry, plant: PlantImage) -> str | None:
    """Ramps and steps count from the dispatch that was in force when the interval was planned."""
    last = plant.orders.expected
    if (
        last
        and last.interval_start < coming.message.interval_start
        and last.id != coming.sets_out_from
    ):
        return "the interval before it was dispatched again"
    return None


def plant_moved(coming: Entry, plant: PlantImage) -> str | None:
    """And from the outputs that were metered then, which a slow plant has since left."""
    if plant.moved_at and coming.planned_at and coming.planned_at < plant.moved_at:
        return "the plant has taken up a revision since it was planned"
    return None


def _delivered_mw(forecast: Forecast, setpoints: Setpoints) -> float:
    return sum(
        min(unit.p_mw, float(available_mw(forecast, unit.id, _MEDIAN)))
        for unit in setpoints.generators
        if unit.id in forecast.available_mw
    )
