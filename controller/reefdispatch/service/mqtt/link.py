"""A site's connection to its MQTT broker, for the controller and the simulator alike."""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from reefdispatch.contract.base import Message
from reefdispatch.contract.controller_settings import MqttSettings, broker_address
from reefdispatch.contract.messages import STATUS, StatusMessage, full_topic
from reefdispatch.contract.refusal import Refusal
from reefdispatch.service.logs import Throttle
from reefdispatch.service.mqtt import access
from reefdispatch.service.mqtt.guards import (
    Content,
    Dropped,
    Gate,
    Handler,
    M,
    Rejected,
    decode,
    validate,
)
from reefdispatch.service.mqtt.rejections import Rejections

KEEPALIVE_S = 15
FIRST_RETRY_S = 0.05
LAST_RETRY_S = 2.0
RETRY_SHARE = 0.05  # Of the outage so far, which is all that a retry can lengthen it by.
MAX_UNACKNOWLEDGED = 20_000
MAX_IN_FLIGHT = 100  # With paho's 20, even a small dispatch takes two round trips.
MAX_RIVALS = 16
ECHO_S = 5.0
NOT_PASSED_ON = "the broker does not pass on this user's messages"

log = logging.getLogger(__name__)


class _Echo(NamedTuple):
    """A broker acknowledges even what its ACL denies, so only a message that comes back counts."""

    due_at: float
    on_delivered: Callable[[], object]
    on_lost: Callable[[], object]


@dataclass
class _Session:
    """One connection. Paho's callbacks only take notes here, since they run under its locks."""

    client: mqtt.Client
    answer: ReasonCode | None = None
    is_resumed: bool = False
    has_replayed: bool = False  # Any retained message.
    socket_error: str = ""
    received: list[mqtt.MQTTMessage] = field(default_factory=list)
    echoes: dict[tuple[str, bytes], _Echo] = field(default_factory=dict)  # By topic and payload.
    denied: set[str] = field(default_factory=set)  # Topics whose last echo never came.

    def __post_init__(self) -> None:
        self.client.on_connect = self._note_answer
        self.client.on_log = self._note_error
        self.client.on_message = lambda _, __, message: self.received.append(message)
        # With this set, paho leaves all writing to the thread that calls `loop`.
        self.client.on_socket_register_write = lambda *_: None

    def _note_answer(
        self, _: object, __: object, flags: mqtt.ConnectFlags, answer: ReasonCode, *_r: Any
    ) -> None:
        self.answer, self.is_resumed = answer, flags.session_present

    def _note_error(self, _: object, __: object, level: int, text: str) -> None:
        if level == mqtt.MQTT_LOG_ERR:
            self.socket_error = text


class Link:
    """Connects, reconnects, and keeps the role's status topic true.

    Nothing that it sends is queued across connections, so nothing arrives late: `on_connect` is the
    place to publish again what is still valid. With a `client_id`, the broker holds what it has not
    handled until it returns. All callbacks run on the link's one thread.
    """

    def __init__(
        self,
        settings: MqttSettings,
        role: Literal["controller", "simulator"],
        on_connect: Callable[[], object] = lambda: None,
        on_disconnect: Callable[[], object] = lambda: None,
        on_rivals: Callable[[int], object] = lambda _: None,
        client_id: str | None = None,
    ) -> None:
        self.instance = secrets.token_hex(6)
        self.rejections = Rejections()
        self._trouble = "not connected yet"
        self.rivals: frozenset[str] = frozenset()  # Other live instances of this role and site.
        self._settings = settings
        self._role = role
        self._on_connect = on_connect
        self._on_disconnect = on_disconnect
        self._on_rivals = on_rivals
        self._client_id = client_id
        self._password = access.password(settings)
        self._tls = access.tls_context(settings)
        self._status_topic = STATUS.format(role=role)
        self._receivers: dict[str, Callable[[bytes, bool], None]] = {
            self._full(self._status_topic): self._watch_status
        }
        self._gates: list[Gate] = []
        self._session: _Session | None = None
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._throttle = Throttle()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def problem(self) -> str | None:
        if (session := self._session) is None:
            return self._trouble
        if topics := sorted(session.denied.copy()):
            return f"{NOT_PASSED_ON} on {', '.join(topics)}: check its ACL"
        return None

    def subscribe(self, topic: str, model: type[M], handler: Handler[M]) -> None:
        """Call it before `start`. The echo of a message that awaits one is not handed on."""
        self.subscribe_to_content(topic, lambda content: handler(validate(content, model)))

    def subscribe_to_content(
        self,
        topic: str,
        handler: Handler[Content],
        on_dropped: Callable[[Dropped], object] | None = None,
    ) -> None:
        """For a handler that can use part of a message."""
        gate = Gate(topic, handler, self._settings.max_message_bytes, self.rejections, on_dropped)
        self._receivers[self._full(topic)] = gate.receive
        self._gates.append(gate)

    def replay(self, topic: str) -> None:
        """Have the broker send a subscribed topic's retained message again."""
        with self._lock:
            if self._session:
                # The embedded broker replays nothing to a subscription that it already has.
                self._session.client.unsubscribe(self._full(topic))
                self._session.client.subscribe(self._full(topic), qos=1)

    def publish(
        self,
        topic: str,
        message: Message | str,
        on_delivered: Callable[[], object] | None = None,
        on_lost: Callable[[], object] = lambda: None,
    ) -> bool:
        """Retained, at QoS 1, from any thread. False if it was dropped for want of a broker.

        `on_delivered` needs a subscription to the topic. A broken connection calls neither.
        """
        payload = (message if isinstance(message, str) else message.model_dump_json()).encode()
        with self._lock:
            if (session := self._session) is None:
                return False
            sent = session.client.publish(self._full(topic), payload, qos=1, retain=True)
            if sent.rc == mqtt.MQTT_ERR_SUCCESS and on_delivered:
                echo = _Echo(time.monotonic() + ECHO_S, on_delivered, on_lost)
                session.echoes[self._full(topic), payload] = echo
            return sent.rc == mqtt.MQTT_ERR_SUCCESS

    def start(self) -> None:
        if not self._settings.verify and self._tls:
            log.warning("the broker's certificate is not verified")
        self._thread.start()

    def stop(self) -> None:
        """Deliver what is on its way, and say goodbye, since a clean disconnect sends no will."""
        self._stopping.set()
        delivered = threading.Event()
        if self.publish(self._status_topic, self._status("offline"), delivered.set, delivered.set):
            delivered.wait(2.0)
        with self._lock:
            if self._session and delivered.is_set() and not self._session.denied:
                self._session.client.disconnect()
        if self._thread.is_alive():
            self._thread.join(1.0)

    def _keep_connected(self) -> None:
        lost_at = time.monotonic()
        while not self._stopping.is_set():
            session = _Session(self._new_client())
            try:
                problem = self._converse(session)
            except Exception as error:  # Whatever it was, the link must come back.
                problem = access.explain(error)
            with self._lock:
                was_connected, self._session = self.connected, None
            self._trouble = problem
            self._set_rivals(frozenset())
            if connection := session.client.socket():
                connection.close()
            if not self._stopping.is_set() and (was_connected or self._throttle.admit(problem)):
                log.error("no broker", extra={"broker": self._settings.broker, "cause": problem})
            if was_connected:
                lost_at = time.monotonic()
                self._on_disconnect()
            retry_s = RETRY_SHARE * (time.monotonic() - lost_at)
            self._stopping.wait(min(max(retry_s, FIRST_RETRY_S), LAST_RETRY_S))

    def _new_client(self) -> mqtt.Client:
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            self._client_id or f"{self._role}-{self.instance}",
            clean_session=self._client_id is None,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.max_queued_messages_set(MAX_UNACKNOWLEDGED)
        client.max_inflight_messages_set(MAX_IN_FLIGHT)
        client.will_set(self._full(self._status_topic), self._status("offline"), 1, retain=True)
        client.username_pw_set(self._settings.username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        return client

    def _converse(self, session: _Session) -> str:
        """Serve one connection, and say why it ended."""
        address = broker_address(self._settings.broker)
        session.client.connect(address.host, address.port, KEEPALIVE_S)
        if isinstance(connection := session.client.socket(), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        while session.client.loop(timeout=1.0) == mqtt.MQTT_ERR_SUCCESS:
            if not self.connected and session.client.is_connected():
                self._open(session)
            self._deliver(session)
        if session.answer is None:
            return access.explain_hang_up(session.socket_error, tls=address.tls)
        if session.answer in ("Not authorized", "Bad user name or password"):
            return f"login refused: {str(session.answer).lower()}"
        return (
            f"broker refused: {session.answer}" if session.answer.is_failure else "connection lost"
        )

    def _open(self, session: _Session) -> None:
        # A broker holds nothing at QoS 0, and an old `online` would pass for a rival.
        status = self._full(self._status_topic)
        session.client.subscribe([(topic, int(topic != status)) for topic in self._receivers])
        with self._lock:
            self._session = session
        log.info("connected", extra={"broker": self._settings.broker, "site": self._settings.site})
        for gate in self._gates if session.is_resumed else ():
            gate.expect_backlog()
        self._on_connect()
        self._announce()

    def _deliver(self, session: _Session) -> None:
        for message in session.received:
            payload = bytes(message.payload)
            session.has_replayed |= message.retain
            with self._lock:
                echo = session.echoes.pop((message.topic, payload), None)
            if echo:
                session.denied.discard(message.topic)
                echo.on_delivered()
            elif receiver := self._receivers.get(message.topic):
                receiver(payload, message.retain)
            session.client.ack(message.mid, message.qos)  # Only now, so that a kill loses nothing.
        if not session.received:  # Otherwise an echo may be waiting behind them.
            self._give_up_on_echoes(session)
        session.received.clear()

    def _give_up_on_echoes(self, session: _Session) -> None:
        with self._lock:
            overdue = [
                key for key, echo in session.echoes.items() if echo.due_at < time.monotonic()
            ]
            lost = [(topic, session.echoes.pop((topic, payload))) for topic, payload in overdue]
        for topic, echo in lost:
            if topic not in session.denied:
                log.error(f"{NOT_PASSED_ON}: check its ACL", extra={"topic": topic})
            session.denied.add(topic)
            echo.on_lost()

    def _watch_status(self, payload: bytes, retained: bool) -> None:
        """Answer a newcomer, so that both know of each other, and correct a false `offline`."""
        if retained:  # It may be all that is left of a process.
            return
        try:
            seen = validate(decode(payload, self._settings.max_message_bytes), StatusMessage)
        except Rejected as rejected:
            refusal = Refusal(rejected.reason, None, rejected.detail)
            self.rejections.add(self._status_topic, [refusal])
            return
        if seen.status == "offline":
            self._set_rivals(self.rivals - {seen.instance})
            self._announce()
        elif seen.instance not in {self.instance, *self.rivals} and len(self.rivals) < MAX_RIVALS:
            self._set_rivals(self.rivals | {seen.instance})
            if self._throttle.admit("rival"):
                fields = {"site": self._settings.site, "instance": seen.instance}
                log.error("another %s is online for this site", self._role, extra=fields)
            self._announce()

    def _set_rivals(self, rivals: frozenset[str]) -> None:
        if rivals != self.rivals:
            self.rivals = rivals
            self._on_rivals(len(rivals))

    def _announce(self) -> None:
        if not self._stopping.is_set():
            self.publish(self._status_topic, self._status("online"), self._ask_for_retained)

    def _ask_for_retained(self) -> None:
        """The embedded broker replays nothing to a session that it resumes."""
        if (session := self._session) and session.is_resumed and not session.has_replayed:
            session.has_replayed = True
            for topic in self._receivers:
                self.replay(topic.removeprefix(self._full("")))

    def _status(self, status: Literal["online", "offline"]) -> str:
        return StatusMessage(status=status, instance=self.instance).model_dump_json()

    def _full(self, topic: str) -> str:
        return full_topic(self._settings.site, topic)
