"""The scenario file.

Tables of equipment are keyed by id, or by a pattern such as `sgen-*`.
"""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from reefdispatch.contract.base import Section
from reefdispatch.contract.controller_settings import ControllerSettings, LogSettings, MqttSettings
from reefdispatch.contract.forecast_settings import ForecastSettings
from reefdispatch.contract.operation import OperationSettings, SolverSettings
from reefdispatch.contract.resources import Resource
from reefdispatch.contract.simulator_settings import BacktestSettings, SimulatorSettings


class BusSettings(Section):
    vm_min_pu: float | None = Field(default=None, gt=0, le=2)
    """The voltage band, in place of the grid file's."""
    vm_max_pu: float | None = Field(default=None, gt=0, le=2)


class LimitSettings(BusSettings):
    """Limits of the whole grid."""

    max_loading_percent: float | None = Field(default=None, gt=0)
    """Of each line's and transformer's own rating."""
    outage_vm_min_pu: float | None = Field(default=None, gt=0, le=2)
    """The voltage band after an outage. Each bus's own band, if absent."""
    outage_vm_max_pu: float | None = Field(default=None, gt=0, le=2)
    outage_reactive_limits: Literal["hard", "release"] = "hard"
    """`release` lets units stop holding voltage at their reactive limits after an outage."""
    reference_angles: Literal["held", "free"] = "held"
    """`free` dispatches all references of an island but the first, in place of holding angles."""


class BranchSettings(Section):
    rating_mva: float | None = Field(default=None, gt=0)
    emergency_rating_mva: float | None = Field(default=None, gt=0)
    """After an outage."""


class UnitSettings(Section):
    """What is absent stays as the grid file has it."""

    p_min_mw: float | None = None
    p_max_mw: float | None = None
    q_min_mvar: float | None = None
    q_max_mvar: float | None = None
    cost_polynomial: list[float] | None = Field(default=None, min_length=1)
    """`[a, b, c]` is `a + b·P + c·P²` dollars per hour at `P` MW."""
    cost_points: list[tuple[float, float]] | None = Field(default=None, min_length=2)
    """A piecewise-linear cost, as pairs of MW and dollars per hour."""
    valve_amplitude_per_h: float | None = Field(default=None, ge=0)
    """Adds `|amplitude · sin(frequency · (p_min_mw − P))|` dollars per hour."""
    valve_frequency_per_mw: float | None = Field(default=None, gt=0)
    """In radians."""
    ramp_mw_per_h: float | None = Field(default=None, gt=0)
    """How far the output can move from one hour to the next, up or down."""
    reference: bool | None = None
    """True makes it the reference of an island that has no other. False overrules the grid file."""


class RenewableSettings(Section):
    """Makes a unit renewable: it runs from 0 to its rating, and has no fuel cost."""

    resource: Resource
    rating_mw: float | None = Field(default=None, gt=0)
    """The unit's maximum output, if absent."""
    direct_cost_per_mwh: float = 0.0
    """Paid for scheduled energy."""
    surplus_cost_per_mwh: float = Field(default=30.0, ge=0)
    """For energy that is available, but not scheduled."""
    shortfall_cost_per_mwh: float = Field(default=70.0, ge=0)
    """For energy that is scheduled, but not available."""


class TapSettings(Section):
    """Makes a tap changer a control. A pandapower grid gives the range and the step itself."""

    ratio_step: float | None = Field(default=None, ge=1e-5, le=0.5)
    """On a MATPOWER grid, where position 0 is a ratio of 1. It is 0.01 if absent."""
    min_position: int | None = Field(default=None, ge=-10_000, le=10_000)
    """On a MATPOWER grid, the lowest position with a ratio of at least 0.9, if absent."""
    max_position: int | None = Field(default=None, ge=-10_000, le=10_000)
    """On a MATPOWER grid, the highest position with a ratio of at most 1.1, if absent."""


class ShuntSettings(Section):
    """Makes a shunt a control. A pandapower grid gives the size and the steps itself."""

    mvar: float | None = None
    """Injected at 1 pu with every step on, in place of the bus's fixed shunt."""
    steps: int | None = Field(default=None, ge=1, le=1000)
    """Equal steps above off. It is 1 if absent."""


class LoadSettings(Section):
    """Lets a load be curtailed at constant power factor."""

    max_share: float = Field(gt=0, le=1)
    """Of the load's active power."""
    cost_per_mwh: float = Field(ge=0)
    cost_per_mw2h: float = Field(default=0.0, ge=0)
    """Times the square of the curtailed MW."""


def _outage_ids(value: object) -> object:
    """Flags and the environment spell a list as `ID,ID`."""
    if not isinstance(value, str):
        return value
    if (word := value.strip().lower()) in ("none", "all"):
        return word
    return [name.strip() for name in value.split(",") if name.strip()]


class ScenarioFile(Section):
    version: Annotated[Literal[1], BeforeValidator(lambda value: 1 if value == "1" else value)] = 1
    extends: str | None = None
    """Another scenario, whose settings hold wherever this file has none."""
    grid: str
    """The grid file, from this file's folder."""
    load_scale: float = Field(default=1.0, ge=0, le=1000)
    """Of the grid file's loads, for `solve` and `study`."""
    interval_minutes: int = Field(default=60, gt=0, le=1440)
    outages: Annotated[Literal["none", "all"] | list[str], BeforeValidator(_outage_ids)] = "none"
    """The branches and units whose loss, one at a time, the dispatch must withstand."""
    best_known_cost: float | None = None
    """Dollars per hour, for `study` to compare with. It lapses when the problem is changed."""
    limits: LimitSettings = LimitSettings()
    buses: dict[str, BusSettings] = Field(default_factory=dict)
    branches: dict[str, BranchSettings] = Field(default_factory=dict)
    units: dict[str, UnitSettings] = Field(default_factory=dict)
    renewables: dict[str, RenewableSettings] = Field(default_factory=dict)
    taps: dict[str, TapSettings] = Field(default_factory=dict)
    shunts: dict[str, ShuntSettings] = Field(default_factory=dict)
    loads: dict[str, LoadSettings] = Field(default_factory=dict)
    solver: SolverSettings = SolverSettings()
    operation: OperationSettings = OperationSettings()
    forecast: ForecastSettings = ForecastSettings()
    mqtt: MqttSettings = MqttSettings()
    controller: ControllerSettings = ControllerSettings()
    log: LogSettings = LogSettings()
    simulator: SimulatorSettings = SimulatorSettings()
    backtest: BacktestSettings = BacktestSettings()
