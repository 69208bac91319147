"""The weather and the load that the plant meets, sampled or replayed."""

from reefsim.weather.world import Actual, World

__all__ = ["Actual", "World"]
