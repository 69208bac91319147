"""MATPOWER's `gencost` table."""

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.grid.model import CostCurve

_PIECEWISE_LINEAR, _POLYNOMIAL = 1, 2
_FIRST_VALUE = 4  # After the model, the start-up and shut-down costs, and the count.


def cost_curves(gencost: Floats, units: int, problems: list[str]) -> tuple[CostCurve, ...]:
    if not gencost.size:
        return (CostCurve(),) * units
    if len(gencost) not in (units, 2 * units) or gencost.shape[1] < _FIRST_VALUE:
        problems.append(
            f"mpc.gencost is {len(gencost)} by {gencost.shape[1]}, but needs one row for each of "
            f"the {units} units: model startup shutdown n values..."
        )
        return (CostCurve(),) * units
    curves = [_curve(row, number, problems) for number, row in enumerate(gencost, start=1)]
    for number, reactive in enumerate(curves[units:], start=1):
        if any(reactive.polynomial) or any(dollars for _, dollars in reactive.points):
            problems.append(f"gen-{number} has a cost for reactive power, which is not supported")
    return tuple(curves[:units])


def _curve(row: Floats, number: int, problems: list[str]) -> CostCurve:
    model, count = float(row[0]), float(row[_FIRST_VALUE - 1])
    values = row[_FIRST_VALUE:]
    needed = 2 * count if model == _PIECEWISE_LINEAR else count
    if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL):
        problems.append(
            f"row {number} of mpc.gencost has model {model:g}: "
            "expected 1 (piecewise linear) or 2 (polynomial)"
        )
    elif (
        not (0 <= needed <= len(values) and count % 1 == 0) or np.isnan(values[: int(needed)]).any()
    ):
        problems.append(f"row {number} of mpc.gencost lacks the values that n = {count:g} needs")
    elif model == _POLYNOMIAL:
        return CostCurve(polynomial=tuple(values[: int(needed)][::-1].tolist()) or (0.0,))
    else:
        pairs = values[: int(needed)].reshape(-1, 2).tolist()
        return CostCurve(points=tuple((p_mw, dollars) for p_mw, dollars in pairs))
    return CostCurve()
