"""Puts a scenario's limits and costs in place of the grid file's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.base import Section
from reefdispatch.contract.scenario import (
    BranchSettings,
    BusSettings,
    LimitSettings,
    RenewableSettings,
    UnitSettings,
)
from reefdispatch.grid.model import Branches, Buses, CostCurve, Units
from reefdispatch.grid.ranges import UNLIMITED_POWER
from reefdispatch.scenario.model import Renewable
from reefdispatch.scenario.validate import Problems


def overridden(
    values: Floats, ids: Sequence[str], entries: Mapping[str, Section], key: str
) -> Floats:
    """A copy of the values, with those that the entries give under `key`."""
    values = values.copy()
    for row, name in enumerate(ids):
        if name in entries and (value := getattr(entries[name], key)) is not None:
            values[row] = value
    return values


def limit_buses(buses: Buses, limits: LimitSettings, entries: Mapping[str, BusSettings]) -> Buses:
    # A bus that is held at one voltage stays so, unless the scenario names it.
    banded = ~buses.auxiliary & (buses.vm_min_pu != buses.vm_max_pu)
    low = np.where(banded, limits.vm_min_pu or buses.vm_min_pu, buses.vm_min_pu)
    high = np.where(banded, limits.vm_max_pu or buses.vm_max_pu, buses.vm_max_pu)
    # Its limits stretch to that voltage, but no further than the grid file's own did.
    own_low, own_high = buses.held_vm_min_pu, buses.held_vm_max_pu
    held_low = np.minimum(limits.vm_min_pu or own_low, np.maximum(low, own_low))
    held_high = np.maximum(limits.vm_max_pu or own_high, np.minimum(high, own_high))
    named = np.array([name in entries for name in buses.ids])
    return replace(
        buses,
        vm_min_pu=overridden(low, buses.ids, entries, "vm_min_pu"),
        vm_max_pu=overridden(high, buses.ids, entries, "vm_max_pu"),
        held_vm_min_pu=np.where(named, np.nan, held_low),
        held_vm_max_pu=np.where(named, np.nan, held_high),
    )


def rate_branches(
    branches: Branches, share: float, entries: Mapping[str, BranchSettings]
) -> Branches:
    normal, emergency = share * branches.rating_mva, share * branches.emergency_rating_mva
    rating = overridden(normal, branches.ids, entries, "rating_mva")
    # An emergency rating that merely stood for the normal one follows it.
    raised = np.where(rating == normal, emergency, np.maximum(emergency, rating))
    emergency = np.where(emergency == normal, rating, raised)
    return replace(
        branches,
        rating_mva=rating,
        emergency_rating_mva=overridden(emergency, branches.ids, entries, "emergency_rating_mva"),
    )


def set_units(units: Units, entries: Mapping[str, UnitSettings], problems: Problems) -> Units:
    units = replace(
        units,
        p_min_mw=overridden(units.p_min_mw, units.ids, entries, "p_min_mw"),
        p_max_mw=overridden(units.p_max_mw, units.ids, entries, "p_max_mw"),
        q_min_mvar=overridden(units.q_min_mvar, units.ids, entries, "q_min_mvar"),
        q_max_mvar=overridden(units.q_max_mvar, units.ids, entries, "q_max_mvar"),
    )
    costs = list(units.costs)
    for unit, name in enumerate(units.ids):
        if (entry := entries.get(name)) is None:
            continue
        if entry.cost_polynomial or entry.cost_points:
            costs[unit] = CostCurve(
                tuple(entry.cost_polynomial or ()), tuple(entry.cost_points or ())
            )
        amplitude, frequency = entry.valve_amplitude_per_h, entry.valve_frequency_per_mw
        if (amplitude is None) != (frequency is None):
            cause = "valve_amplitude_per_h and valve_frequency_per_mw go together"
            problems.add(("units", name), cause)
        elif amplitude and not np.isfinite(units.p_min_mw[unit]):
            problems.add(("units", name), "a valve-point term needs p_min_mw")
        elif amplitude and frequency:
            costs[unit] = replace(
                costs[unit], valve_amplitude=amplitude, valve_frequency_per_mw=frequency
            )
    return replace(units, costs=tuple(costs))


def make_renewable(
    units: Units, entries: Mapping[str, RenewableSettings], problems: Problems
) -> tuple[Units, tuple[Renewable, ...]]:
    p_min_mw, costs = units.p_min_mw.copy(), list(units.costs)
    rating_mw = overridden(units.p_max_mw, units.ids, entries, "rating_mw")
    renewables = []
    for unit, name in enumerate(units.ids):
        if (entry := entries.get(name)) is None:
            continue
        if units.is_reference[unit]:
            cause = "the reference unit takes up all imbalance, so it cannot be renewable"
            problems.add(("renewables", name), cause)
        elif not 0 < rating_mw[unit] < UNLIMITED_POWER:
            cause = f"needs rating_mw, since its maximum output is {rating_mw[unit]:g} MW"
            problems.add(("renewables", name), cause)
        p_min_mw[unit] = 0.0
        costs[unit] = CostCurve(polynomial=(0.0, entry.direct_cost_per_mwh))
        renewables.append(
            Renewable(
                id=name,
                unit=unit,
                rating_mw=float(rating_mw[unit]),
                resource=entry.resource,
                surplus_cost_per_mwh=entry.surplus_cost_per_mwh,
                shortfall_cost_per_mwh=entry.shortfall_cost_per_mwh,
            )
        )
    units = replace(units, p_min_mw=p_min_mw, p_max_mw=rating_mw, costs=tuple(costs))
    return units, tuple(renewables)
