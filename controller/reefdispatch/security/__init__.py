"""Contingency analysis of given setpoints, for the live verdict and `assess` alike."""
