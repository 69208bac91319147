"""Interior-point refinement of a candidate."""
