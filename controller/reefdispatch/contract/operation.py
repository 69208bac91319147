"""The scenario's `[solver]` and `[operation]` tables."""

from typing import Annotated, Literal

from pydantic import Field

from reefdispatch.contract.base import Section

Algorithm = Literal["ce+cro-sl", "cro-sl", "ce", "epso", "ce+epso", "cma-es", "ce+cma-es", "pso"]


class SolverSettings(Section):
    algorithm: Algorithm = "ce+cro-sl"
    self_tuning: bool = True
    """The search tunes its own parameters. False gives the paper's."""
    seed: int = Field(default=0, ge=0)
    budget_s: float | None = Field(default=None, gt=0)
    """Wall time for one dispatch."""
    evaluations: int | None = Field(default=None, gt=0)
    """Bounds the search. With no budget either, it is 30,000."""
    refine: bool = True
    """Follow the search with the interior-point method."""
    samples: int = Field(default=2000, ge=10, le=100_000)
    """Monte Carlo samples of each renewable unit's available power."""


class OperationSettings(Section):
    """What a running plant needs beyond the paper's problem. `solve` and `study` ignore it."""

    enabled: bool = True
    """False turns off all of this table, and the units' ramp limits."""
    confidence: float | None = Field(default=None, ge=0.5, le=0.9999)
    """The probability with which the intact grid keeps every limit under forecast error."""
    outage_confidence: float = Field(default=0.95, ge=0, le=0.999)
    """The same for each outage's limits, of up to 8 outages. It needs `confidence`. 0 is off."""
    tap_cost_dollars: float = Field(default=0.0, ge=0)
    """Wear for each step of a tap changer."""
    shunt_cost_dollars: float = Field(default=0.0, ge=0)
    max_tap_steps: int | None = Field(default=None, ge=0)
    """For each tap changer, in one interval."""
    max_shunt_steps: int | None = Field(default=None, ge=0)
    max_parallel_tap_gap: Annotated[int, Field(ge=0)] | Literal["any"] = 1
    """Steps by which the ratios of transformers in parallel may differ. "any" lifts the rule."""
    look_ahead_intervals: int = Field(default=0, ge=0, le=24)
    """Later intervals that the ramps must still be able to serve."""
    redispatch_deviation_mw: float | None = Field(default=None, gt=0)
    """Dispatch again within the interval when load and shortfall stray this far from the plan."""
