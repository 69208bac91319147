"""The daemon, and the adapters through which it carries out the controller's actions."""
