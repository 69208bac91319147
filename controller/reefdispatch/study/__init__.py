"""The paper's comparison of algorithms: repeated runs, their statistics, and a report."""
