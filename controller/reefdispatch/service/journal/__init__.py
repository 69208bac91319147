"""The SQLite journal: writing it, reading it, and solving a recorded interval again."""
