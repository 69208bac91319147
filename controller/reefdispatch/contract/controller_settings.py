"""The scenario's `[mqtt]`, `[controller]` and `[log]` tables."""

from typing import Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import ConfigDict, Field, SecretStr, field_validator, model_validator

from reefdispatch.contract.base import Section
from reefdispatch.contract.operation import Algorithm

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerAddress(NamedTuple):
    host: str
    port: int
    tls: bool


def broker_address(url: str) -> BrokerAddress:
    """No error repeats the URL, since it may hold a password."""
    if "@" in url:
        raise ValueError(
            "give the login in REEFDISPATCH_MQTT__USERNAME and REEFDISPATCH_MQTT__PASSWORD, "
            "not in the address"
        )
    expected = ValueError("expected mqtt://HOST:PORT or mqtts://HOST:PORT")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise expected from None
    if parts.scheme not in DEFAULT_PORTS or not host or port == 0 or parts.path.strip("/"):
        raise expected
    return BrokerAddress(host, port or DEFAULT_PORTS[parts.scheme], parts.scheme == "mqtts")


class MqttSettings(Section):
    model_config = ConfigDict(hide_input_in_errors=True)

    broker: str = "mqtt://127.0.0.1:1883"
    """`mqtt://HOST:PORT`, or `mqtts://HOST:PORT` for TLS."""
    site: str = "default"
    """Topics are under `reefdispatch/<site>/`."""
    username: str | None = None
    password: SecretStr | None = Field(default=None, exclude=True)
    """Give it as REEFDISPATCH_MQTT__PASSWORD, or use `password_file`."""
    password_file: str | None = None
    """A file that holds only the password."""
    ca_file: str | None = None
    """The authorities that may sign the broker's certificate. The system's, if absent."""
    cert_file: str | None = None
    """A client certificate."""
    key_file: str | None = None
    """Its unencrypted private key, unless `cert_file` holds that too."""
    verify: bool = True
    """False accepts any certificate from the broker."""
    max_message_bytes: int = Field(default=1_048_576, ge=1024)
    """Larger messages are dropped unread."""

    @field_validator("broker")
    @classmethod
    def _is_address(cls, url: str) -> str:
        broker_address(url)
        return url

    @field_validator("site")
    @classmethod
    def _is_topic_level(cls, site: str) -> str:
        if not 0 < len(site) <= 64 or not site.isprintable() or set(site) & set("/+#"):
            raise ValueError("expected 1 to 64 printable characters, without /, + or #")
        return site

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.ca_file or self.cert_file) and not broker_address(self.broker).tls:
            raise ValueError("certificates are set, so the broker's address must start mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        return self


class ControllerSettings(Section):
    http: str = "127.0.0.1:9464"
    """Where the metrics and the status page are served."""
    state: str | None = None
    """The journal's folder. Without one, nothing outlives the process."""
    client_id: str | None = Field(default=None, min_length=1, max_length=128)
    """Of its session on the broker, which holds reports while it is away. No two may share it."""
    clock: Literal["wall", "simulator"] = "wall"
    lead_minutes: float | None = Field(default=None, gt=0, le=1440)
    """How long before an interval its dispatch starts: less than the interval, and half of it
    if absent."""
    retention_days: float | None = Field(default=None, gt=0, le=36_500)
    """How many days' worth of dispatched intervals the journal keeps. All, if absent."""
    baselines: list[Algorithm] = []
    """Algorithms that solve each interval as well, to measure savings against."""
    baseline_evaluations: int = Field(default=30_000, gt=0)
    """For each of them, in each interval."""

    @field_validator("baselines", mode="before")
    @classmethod
    def _split(cls, names: object) -> object:
        """Flags and the environment spell a list as `NAME,NAME`."""
        return names.replace(",", " ").split() if isinstance(names, str) else names


class LogSettings(Section):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"
