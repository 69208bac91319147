"""A dispatch, as `solve --json` prints it."""

from typing import Literal

from pydantic import ConfigDict

from reefdispatch.contract.base import Message

SECURE_TOLERANCE_PU = 1e-4
"""Of a voltage, of an angle in radians, and of a power limit's own size."""
SMALLEST_LIMIT_SHARE = 0.1
"""For its tolerance, a limit near zero counts as this share of its device's size."""

Status = Literal["secure", "insecure", "fallback"]
ViolationKind = Literal[
    "vm_min", "vm_max", "flow", "angle_min", "angle_max", "q_min", "q_max", "p_min", "p_max",
    "ramp", "load_cut_off", "no_solution",
]  # fmt: skip


class Cost(Message):
    """Dollars per hour."""

    total: float
    fuel: float
    uncertainty: float
    load_compensation: float


class Saving(Message):
    baseline: str
    dollars_per_hour: float
    """The baseline's cost minus the dispatch's. It can be negative."""
    baseline_secure: bool
    estimated: bool = False
    """One of the two has no power flow, so its cost rests on an allowance for losses."""


class GeneratorSetpoint(Message):
    id: str
    bus: int
    p_mw: float
    q_mvar: float
    vm_pu: float


class TapSetpoint(Message):
    id: str
    position: int
    ratio: float


class ShuntSetpoint(Message):
    id: str
    bus: int
    step: int
    mvar: float
    """Injected at 1 pu."""


class LoadSetpoint(Message):
    id: str
    bus: int
    curtail_mw: float


class Setpoints(Message):
    generators: list[GeneratorSetpoint]
    taps: list[TapSetpoint] = []
    shunts: list[ShuntSetpoint] = []
    loads: list[LoadSetpoint] = []


class Violation(Message):
    outage: str | None
    """Null for the intact grid."""
    kind: ViolationKind
    element: str
    value: float
    """In pu, MVA, degrees, MVAr or MW, as the kind has it."""
    limit: float


class OutageVerdict(Message):
    id: str
    verdict: Literal["secure", "islands_load", "unsecurable", "conflicts", "insecure"]
    """`unsecurable`: no dispatch was found that secures it, even alone. `conflicts`: it can be
    secured alone, but not together with the rest. `insecure`: not secured, for no known reason."""


class Stage(Message):
    """The best result after one stage of the solver."""

    name: str
    seconds: float
    cost: float
    secure: bool
    gain_dollars_per_hour: float
    """The fall in cost since the stage before. It can be negative where security was gained."""


class SolverReport(Message):
    algorithm: str
    seed: int
    evaluations: int
    seconds: float
    stages: list[Stage] = []


class Switching(Message):
    """Tap and shunt steps since the last interval. Their wear is no part of `cost.total`."""

    tap_steps: int
    shunt_steps: int
    dollars: float


class Risk(Message):
    """How the intact grid fares over samples of the forecast error."""

    confidence: float
    """The share of samples that should keep every limit."""
    achieved: float


class BusVoltage(Message):
    id: str
    vm_pu: float
    va_deg: float


class Dispatch(Message):
    version: Literal[1] = 1
    status: Status
    reason: str | None = None
    """Why it is a fallback, or what is to blame if it is insecure, in words."""
    cost: Cost
    savings: list[Saving]
    setpoints: Setpoints
    violations: list[Violation]
    """Worst first."""
    outages: list[OutageVerdict] = []
    switching: Switching | None = None
    risk: Risk | None = None
    solver: SolverReport
    voltages: list[BusVoltage] = []
    """From `solve` alone: the intact grid's solution, as a start for another power-flow solver."""


class NotedDispatch(Dispatch):
    """What `solve --json` prints."""

    model_config = ConfigDict(title="Dispatch")

    notes: list[str] = []
    """What the files say that was not applied, and what was assumed."""


class GridState(Message):
    """The intact grid under some setpoints. What is not energised is left out."""

    vm_pu: dict[str, float]
    flow_mva: dict[str, float]
    """At the branch's more loaded end."""
    loading_percent: dict[str, float]
    """Of the branches that have a rating."""
