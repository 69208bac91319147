"""Wind, sun and river: their distributions, and the power that they make available."""
