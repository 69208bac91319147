"""Metrics, health checks and the status page, all made from one snapshot."""
