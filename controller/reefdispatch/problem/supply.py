"""Units at equal marginal cost, with no network between them."""

from collections.abc import Mapping

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.powerflow.circuit import Circuit
from reefdispatch.problem.controls import Controls
from reefdispatch.problem.costs import FuelCost

_LOSS_ALLOWANCE = 0.02
_TIE_BREAK = 1e-7  # $/MWh over a unit's range, so that units of one price share by their size.


class Supply:
    """Renewables at their expected output, and thermal units for the rest of each island's load."""

    def __init__(
        self,
        circuit: Circuit,
        controls: Controls,
        fuel: FuelCost,
        load_mw: Floats,
        expected_mw: Mapping[int, float],
    ) -> None:
        grid, topology = circuit.grid, circuit.topology
        self.unit_island = topology.island[grid.units.bus]
        size = len(topology.island)
        self.load_mw: Floats = np.bincount(topology.island[grid.loads.bus], load_mw, size).astype(
            float
        )
        ample_mw = 2 * np.abs(load_mw).sum() + np.abs(grid.units.p_mw).sum() + 1
        lower = np.nan_to_num(controls.lower[controls.columns.p], neginf=-ample_mw)
        upper = np.nan_to_num(controls.upper[controls.columns.p], posinf=ample_mw)
        for unit, p_mw in expected_mw.items():
            lower[unit] = upper[unit] = np.clip(p_mw, lower[unit], upper[unit])
        self._curves = {}
        for island in np.unique(self.unit_island[topology.unit_on]):
            units = np.flatnonzero(topology.unit_on & (self.unit_island == island))
            self._curves[island] = _Curve(fuel, units, lower[units], upper[units])
        self.highest_price = max(
            (np.abs(curve.prices).max() for curve in self._curves.values()), default=0.0
        )

    @property
    def usual_demand_mw(self) -> Floats:
        """By island: the load, with an allowance for losses."""
        return self.load_mw * (1 + _LOSS_ALLOWANCE)

    def price_at(self, unit: int) -> float:
        """The marginal cost in $/MWh in that unit's island."""
        island = self.unit_island[unit]
        curve = self._curves.get(island)
        return curve.price(self.usual_demand_mw[island]) if curve else 0.0

    def outputs_mw(self, demand_mw: Floats) -> Floats:
        outputs = np.zeros(len(self.unit_island))
        for island, curve in self._curves.items():
            outputs[curve.units] = curve.output_mw(curve.price(demand_mw[island]))
        return outputs


class _Curve:
    def __init__(self, fuel: FuelCost, units: Ints, lower_mw: Floats, upper_mw: Floats) -> None:
        self.units = units
        self._tables = [
            _marginal_costs(fuel, *unit) for unit in zip(units, lower_mw, upper_mw, strict=True)
        ]
        self.prices = np.unique(np.concatenate([price for price, _ in self._tables]))
        self._total_mw = self.output_mw(self.prices).sum(axis=0)

    def price(self, demand_mw: float) -> float:
        return float(np.interp(demand_mw, self._total_mw, self.prices))

    def output_mw(self, price: float | Floats) -> Floats:
        return np.array([np.interp(price, *table) for table in self._tables])


def _marginal_costs(fuel: FuelCost, unit: int, lower: float, upper: float) -> tuple[Floats, Floats]:
    """Rising prices, and the output at each. Valve-point ripples are left out."""
    polynomial, own = fuel.polynomial[:, unit], fuel.knee_unit == unit
    knees, rises = fuel.knee_mw[own], fuel.knee_rise[own]
    points = np.linspace(lower, upper, 33 if polynomial[3:].any() else 2)
    p_mw = np.sort(np.concatenate([points, knees - 1e-9, knees + 1e-9]).clip(lower, upper))
    powers = np.arange(1, len(polynomial))
    price = p_mw[:, None] ** (powers - 1) @ (powers * polynomial[1:])
    price += (p_mw[:, None] > knees) @ rises
    return np.maximum.accumulate(price) + np.linspace(0, _TIE_BREAK, len(p_mw)), p_mw
