"""The three costs, in dollars per hour. Rows are candidates."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.grid.model import CostCurve, Units
from reefdispatch.scenario.model import ControllableLoad


def hinges(curve: CostCurve) -> tuple[float, float, list[tuple[float, float]]]:
    """The piecewise-linear part as `constant + slope·P + Σ rise·max(P − knee, 0)`."""
    if not curve.points:
        return 0.0, 0.0, []
    p_mw, dollars = np.array(curve.points).T
    slopes = np.diff(dollars) / np.diff(p_mw)
    knees = list(zip(p_mw[1:-1].tolist(), np.diff(slopes).tolist(), strict=True))
    return dollars[0] - slopes[0] * p_mw[0], slopes[0], knees


class FuelCost:
    """Polynomial, piecewise-linear and valve-point terms of the units that are on."""

    def __init__(self, units: Units, on: Sequence[int]) -> None:
        degree = max([2, *(len(curve.polynomial) - 1 for curve in units.costs)])
        self.polynomial = np.zeros((degree + 1, len(units.ids)))
        knees: list[tuple[int, float, float]] = []
        for unit in on:
            curve = units.costs[unit]
            constant, slope, own_knees = hinges(curve)
            self.polynomial[: len(curve.polynomial), unit] = curve.polynomial
            self.polynomial[:2, unit] += constant, slope
            knees += [(unit, *knee) for knee in own_knees]
        self.knee_unit = np.array([knee[0] for knee in knees], dtype=np.int64)
        self.knee_mw = np.array([knee[1] for knee in knees])
        self.knee_rise = np.array([knee[2] for knee in knees])
        valved = [unit for unit in on if units.costs[unit].valve_amplitude]
        self.valve_unit = np.array(valved, dtype=np.int64)
        self.valve_amplitude = np.abs([units.costs[unit].valve_amplitude for unit in valved])
        self.valve_frequency = np.abs([units.costs[unit].valve_frequency_per_mw for unit in valved])
        self.valve_origin_mw = units.p_min_mw[self.valve_unit]

    def without_ripples(self) -> "FuelCost":
        smooth = copy(self)
        smooth.valve_unit = self.valve_unit[:0]
        smooth.valve_amplitude = smooth.valve_frequency = smooth.valve_origin_mw = np.empty(0)
        return smooth

    def __call__(self, p_mw: Floats) -> Floats:
        each = self.polynomial[-1]
        for coefficients in self.polynomial[-2::-1]:
            each = each * p_mw + coefficients
        total: Floats = each.sum(axis=-1)
        if len(self.knee_unit):
            total += np.maximum(p_mw[..., self.knee_unit] - self.knee_mw, 0) @ self.knee_rise
        if len(self.valve_unit):
            phase = self.valve_frequency * (p_mw[..., self.valve_unit] - self.valve_origin_mw)
            total += np.abs(np.sin(phase)) @ self.valve_amplitude
        return total


class UncertaintyCost:
    """The mean over samples `Pa` of `cu·max(Pa − Ps, 0) + co·max(Ps − Pa, 0)` for one unit."""

    def __init__(self, available_mw: Floats, surplus_cost: float, shortfall_cost: float) -> None:
        self.available_mw = np.sort(available_mw)
        self.surplus_cost = surplus_cost
        self.shortfall_cost = shortfall_cost
        # With k samples below Ps, the mean is linear in Ps: one search finds the line.
        count = len(available_mw)
        share_below = np.arange(count + 1) / count
        sum_below = np.concatenate([[0.0], np.cumsum(self.available_mw)]) / count
        self._slope = (surplus_cost + shortfall_cost) * share_below - surplus_cost
        self._offset = surplus_cost * sum_below[-1] - (surplus_cost + shortfall_cost) * sum_below

    def __call__(self, scheduled_mw: Floats) -> Floats:
        below = self.available_mw.searchsorted(scheduled_mw)
        cost: Floats = self._offset[below] + self._slope[below] * scheduled_mw
        return cost


class CompensationCost:
    """What controllable loads are paid for being curtailed."""

    def __init__(self, loads: Sequence[ControllableLoad]) -> None:
        self.linear = np.array([load.cost_per_mwh for load in loads])
        self.quadratic = np.array([load.cost_per_mw2h for load in loads])

    def __call__(self, curtail_mw: Floats) -> Floats:
        cost: Floats = ((self.linear + self.quadratic * curtail_mw) * curtail_mw).sum(axis=-1)
        return cost
