"""Every rule of operation, as a state machine: events in, actions out. See `controller.py`."""

from reefdispatch.control.clock import Now
from reefdispatch.control.controller import Controller

__all__ = ["Controller", "Now"]
