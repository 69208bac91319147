"""The connection to the broker, and the limits on what arrives over it."""
