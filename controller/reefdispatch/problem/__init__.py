"""The dispatch problem: controls, states, costs and limits."""
