"""Models of the scenario file and of every message. Loads no numerical library."""
