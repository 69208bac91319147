"""The scenario's `[simulator]` table."""

from reefdispatch.contract.base import Section


class SimulatorSettings(Section):
    seed: int = 0
