"""Security-constrained AC dispatch of a power grid."""
