"""pandapower nets: the grid that one describes, and setpoints written back into it."""

from reefdispatch.grid.from_pandapower.convert import from_pandapower
from reefdispatch.grid.from_pandapower.write import write_setpoints, write_tap_position

__all__ = ["from_pandapower", "write_setpoints", "write_tap_position"]
