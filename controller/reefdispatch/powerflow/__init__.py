"""A batched AC Newton solver, with one power flow in each SIMD lane. It knows no costs."""
