"""The solver in a process of its own, and the live check on a thread of its own."""
