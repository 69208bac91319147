"""The scenario's `[forecast]` table."""

from pydantic import Field

from reefdispatch.contract.base import Section


class ForecastSettings(Section):
    utc_offset_hours: float = Field(default=0.0, ge=-12, le=14)
    """The site's standard time, which daylight and the load profile follow."""
    peak_load_scale: float = Field(default=0.95, gt=0)
    """The weekly peak of the load profile, as a multiple of the grid file's loads."""
    load_error: float = Field(default=0.01, ge=0, le=0.1)
    """The load forecast's relative error: the simulator's, and the controller's first guess."""
    max_load_scale: float = Field(default=3.0, gt=0)
    """A load above this multiple of the grid file's is implausible."""
    stale_after_intervals: float = Field(default=2.0, gt=0)
    """An older reading is reported as stale."""
    significant_share: float = Field(default=0.02, ge=0)
    """Doubtful readings matter once they cover this share of the load between them."""
