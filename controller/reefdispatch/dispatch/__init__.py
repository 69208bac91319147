"""Scenario, conditions and budget in; a dispatch with its baseline out. No I/O."""

from reefdispatch.dispatch.dispatcher import Dispatcher

__all__ = ["Dispatcher"]
