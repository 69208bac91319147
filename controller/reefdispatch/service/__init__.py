"""The daemon: clock, MQTT link, solver process, journal, metrics and status page."""
