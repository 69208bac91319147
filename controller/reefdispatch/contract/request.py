"""All that one dispatch depends on besides the scenario, so that it can be solved again."""

from reefdispatch.contract.base import Message
from reefdispatch.contract.dispatch import Dispatch, GridState, Setpoints, Violation


class LaterInterval(Message):
    load_mw: float
    renewable_low_mw: float
    """What the renewable units together can be counted on for."""


class Forecast(Message):
    """What is believed of one interval, once the readings have been judged."""

    load_p_mw: list[float]
    """In the order of the grid's loads."""
    load_q_mvar: list[float]
    load_error_common: float = 0.0
    """Standard deviation of the relative error that all loads share."""
    load_error_own: float = 0.0
    """Standard deviation of each load's own relative error."""
    quantile_levels: list[float] = []
    """Rising from 0 to 1."""
    available_mw: dict[str, list[float]] = {}
    """Each renewable unit's quantiles at those levels, linear in between."""
    out_of_service: list[str] = []
    last_output_mw: dict[str, float] = {}
    """Where the units stand. Ramps count from here."""
    positions: dict[str, int] = {}
    """Where tap changers and shunts stand."""
    travelled: dict[str, float] = {}
    """The MW or steps of each device's allowance that earlier revisions have used."""
    later: list[LaterInterval] = []
    substitutions: list[str] = []
    """In words, each reading that could not be used and what stands in its place."""


class Request(Message):
    forecast: Forecast
    previous: Setpoints | None = None
    """The warm start. It also stands in for outputs and positions that the forecast lacks."""
    seed: int
    budget_s: float | None = None
    evaluations: int | None = None


class Findings(Message):
    """Of a contingency analysis. The setpoints are secure if there is no violation."""

    violations: list[Violation]
    reason: str | None


class Decision(Message):
    dispatch: Dispatch
    baseline: Setpoints
    """The merit order for the same interval."""
    grid: GridState
    finished: bool = True
    """False if the deadline cut the solve short, or it is still under way."""
