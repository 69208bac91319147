"""MATPOWER cases: the two file formats, and the grid that their tables describe."""
