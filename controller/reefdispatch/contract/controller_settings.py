"""The scenario's `[mqtt]` and `[controller]` tables."""

from reefdispatch.contract.base import Section


class MqttSettings(Section):
    broker: str = "mqtt://127.0.0.1:1883"
    site: str = "default"


class ControllerSettings(Section):
    http: str = "127.0.0.1:9464"
