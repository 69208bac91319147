"""The replay file: recorded load and weather, one row for each interval."""

from reefsim.replay.read import Replay, read_replay

__all__ = ["Replay", "read_replay"]
