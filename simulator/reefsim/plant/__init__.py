"""The grid as it really behaves: pandapower's physics, independent of the controller's kernel."""

from reefsim.plant.plant import Plant, PlantState

__all__ = ["Plant", "PlantState"]
