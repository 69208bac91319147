"""Takes back the orders of devices that a new dispatch leaves out."""

from collections.abc import Iterable
from typing import TypeVar

from reefdispatch.contract.dispatch import (
    GeneratorSetpoint,
    LoadSetpoint,
    Setpoints,
    ShuntSetpoint,
    TapSetpoint,
)

Setpoint = TypeVar("Setpoint", GeneratorSetpoint, TapSetpoint, ShuntSetpoint, LoadSetpoint)


def withdrawals(earlier: list[Setpoints], new: Setpoints) -> Setpoints | None:
    """Each is at rest, so that it is safe for a receiver that knows nothing of withdrawals."""
    withdrawn = Setpoints(
        generators=_left_out((s.generators for s in earlier), new.generators, p_mw=0.0, q_mvar=0.0),
        taps=_left_out((each.taps for each in earlier), new.taps),
        shunts=_left_out((each.shunts for each in earlier), new.shunts, step=0, mvar=0.0),
        loads=_left_out((each.loads for each in earlier), new.loads, curtail_mw=0.0),
    )
    return withdrawn if any(vars(withdrawn).values()) else None


def _left_out(
    earlier: Iterable[list[Setpoint]], new: list[Setpoint], **at_rest: float
) -> list[Setpoint]:
    latest = {setpoint.id: setpoint for each in earlier for setpoint in each}
    kept = {setpoint.id for setpoint in new}
    return [each.model_copy(update=at_rest) for name, each in latest.items() if name not in kept]
