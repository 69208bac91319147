"""The net's `poly_cost` and `pwl_cost` tables."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from reefdispatch.grid.from_pandapower.columns import REACTIVE_COST
from reefdispatch.grid.from_pandapower.injections import CONSUMERS
from reefdispatch.grid.from_pandapower.rows import ElementError, Reader, Row
from reefdispatch.grid.model import CostCurve


def cost_curves(reader: Reader, has_cost: Mapping[str, bool]) -> dict[str, CostCurve]:
    """By unit. As in pandapower, a static generator's counts only if it is controllable."""
    curves: dict[str, CostCurve] = {}

    def add(curve_of: Callable[[Row, int], CostCurve], row: Row) -> None:
        table, index = row.word("et"), row.whole("element")
        unit = f"{table}-{index}"
        if index not in getattr(reader.net.get(table), "axes", [()])[0]:
            raise ElementError(f"is the cost of {unit:.40}, which is not in the net")
        if unit in curves:
            raise ElementError(f"is a second cost for {unit}")
        if has_cost.get(unit):
            curves[unit] = curve_of(row, -1 if table in CONSUMERS else 1)
        elif table in ("sgen", *CONSUMERS):
            what = "counts only for an element that is controllable, as in pandapower"
            reader.note(row.table, what, unit)

    reader.each("poly_cost", partial(add, _polynomial))
    reader.each("pwl_cost", partial(add, _piecewise_linear))
    return curves


def _polynomial(row: Row, sign: int) -> CostCurve:
    constant, linear, quadratic = (
        row.number(name, 0.0) for name in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
    )
    return CostCurve(polynomial=(constant, sign * linear, quadratic))


def _piecewise_linear(row: Row, sign: int) -> CostCurve:
    if row.word("power_type", "p") != "p":
        raise ElementError(f"{REACTIVE_COST}, which is not supported")
    try:
        start_mw, end_mw, per_mwh = np.array(row.cells.get("points"), dtype=float, ndmin=2).T
    except (ValueError, TypeError):
        raise ElementError("needs points of the form [[from MW, to MW, cost], ...]") from None
    if start_mw.ndim != 1 or (start_mw[1:] != end_mw[:-1]).any():
        raise ElementError("has segments that do not follow one another")
    # The first segment's line passes through the origin.
    dollars = np.cumsum([start_mw[0] * per_mwh[0], *((end_mw - start_mw) * per_mwh)])
    p_mw = sign * np.append(start_mw[0], end_mw)
    return CostCurve(points=tuple(zip(p_mw.tolist(), dollars.tolist(), strict=True))[::sign])
