"""The scenario's `[forecast]` table."""

from reefdispatch.contract.base import Section


class ForecastSettings(Section):
    peak_load_scale: float = 0.95
