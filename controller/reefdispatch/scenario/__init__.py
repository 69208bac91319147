"""Scenario files, resolved against their grid."""
