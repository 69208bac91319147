"""A grid simulator for reefdispatch: weather, load and a pandapower plant."""
