"""The broker, the controller and the simulator together on loopback."""
