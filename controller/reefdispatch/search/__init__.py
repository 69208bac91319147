"""Population methods that minimise a function over [0, 1]^d. Nothing here knows about grids."""
