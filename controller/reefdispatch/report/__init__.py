"""Self-contained HTML reports (`page`), and the look of their figures (`style`)."""
