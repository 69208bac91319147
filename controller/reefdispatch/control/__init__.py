"""The rules of operation."""
