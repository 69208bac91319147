"""Every rule of operation, as a state machine: events in, actions out. See `controller.py`."""
