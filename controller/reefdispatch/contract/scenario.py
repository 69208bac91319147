"""The scenario file."""

from typing import Literal

from pydantic import Field

from reefdispatch.contract.base import Section
from reefdispatch.contract.controller_settings import ControllerSettings, MqttSettings
from reefdispatch.contract.forecast_settings import ForecastSettings
from reefdispatch.contract.operation import OperationSettings, SolverSettings
from reefdispatch.contract.simulator_settings import SimulatorSettings


class LimitSettings(Section):
    outage_vm_min_pu: float | None = Field(default=None, gt=0)
    """The voltage band after an outage. Each bus's own band, if absent."""
    outage_vm_max_pu: float | None = Field(default=None, gt=0)
    outage_reactive_limits: Literal["hard", "release"] = "hard"
    """`release` lets units stop holding voltage at their reactive limits after an outage."""


class ScenarioFile(Section):
    version: Literal[1] = 1
    grid: str
    load_scale: float = Field(default=1.0, ge=0)
    interval_minutes: int = Field(default=60, gt=0)
    outages: Literal["none", "all"] | list[str] = "none"
    limits: LimitSettings = LimitSettings()
    solver: SolverSettings = SolverSettings()
    operation: OperationSettings = OperationSettings()
    forecast: ForecastSettings = ForecastSettings()
    mqtt: MqttSettings = MqttSettings()
    controller: ControllerSettings = ControllerSettings()
    simulator: SimulatorSettings = SimulatorSettings()
