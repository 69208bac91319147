"""Logins, TLS and the shipped ACL, against Mosquitto."""

import json
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from reefdispatch.contract.controller_settings import MqttSettings
from reefdispatch.errors import InputError
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.mqtt.link import Link
from tests.service.samples import TINY
from tests.support.brokers import Mosquitto, ShippedMosquitto, require
from tests.support.recorder import Recorder
from tests.support.site import Site
from tests.support.waiting import wait_for

USERS = ("controller", "simulator", "viewer", "gen-1")
SECRET = "kelp-forest"


def login(user):
    return user, f"{SECRET}-{user}"


@pytest.fixture
def shipped(processes):
    passwords = processes.folder / "secrets" / "passwords"
    passwords.parent.mkdir()
    passwords.write_text("".join(f"{':'.join(login(user))}\n" for user in USERS))
    subprocess.run([require("mosquitto_passwd"), "-U", passwords], check=True)
    return ShippedMosquitto(processes).start()


@contextmanager
def started_link(**settings):
    link = Link(MqttSettings(**settings), "controller")
    link.start()
    try:
        wait_for(lambda: link.problem != "not connected yet")
        yield link
    finally:
        link.stop()


def test_only_the_controller_publishes_setpoints_and_the_verdict(shipped):
    topics = ["setpoints", "setpoints/active", "devices/gen-1/setpoint", "devices/gen-2/active"]
    topics.append("security")
    with ExitStack() as stack:
        clients = {u: stack.enter_context(Recorder(shipped.port, login=login(u))) for u in USERS}
        for user in reversed(USERS):
            for topic in [*topics, "conditions", "status/controller"]:
                clients[user].publish(topic, f'"{user}"')
        clients["viewer"].wait_for("status/controller")
        clients["gen-1"].wait_for("devices/gen-1/setpoint")
        for reader in ("controller", "simulator"):
            clients[reader].wait_for("status/controller")
            assert clients[reader].messages("setpoints") == ["controller"]
            assert clients[reader].messages("security") == ["controller"]

    seen = {(message.topic, message.json) for message in clients["viewer"].received}
    from_controller = {(topic, "controller") for topic in [*topics, "status/controller"]}
    assert seen == from_controller | {("conditions", "simulator")}
    assert [message.topic for message in clients["gen-1"].received] == ["devices/gen-1/setpoint"]


def test_the_daemon_works_under_the_acl_and_its_password_stays_secret(processes, shipped):
    user, password = login("controller")
    variables = {"REEFDISPATCH_MQTT__USERNAME": user, "REEFDISPATCH_MQTT__PASSWORD": password}
    with Site(processes, shipped, login=login("simulator")) as site:
        controller = site.start_controller(env=variables)
        site.begin()
        assert site.dispatch(1)["status"] == "secure"
        visible = [site.get(path)[1] for path in ("/metrics", "/readyz", "/status.json")]
        visible += [" ".join(child.cmdline()) for child in controller.children()]
        assert controller.stop() == 0
    visible += [controller.stderr, site.journal.path.read_text(errors="replace")]
    assert not [text for text in visible if SECRET in text]


@pytest.mark.parametrize("settings", [{}, {"username": "controller", "password": "wrong"}])
def test_a_refused_login_is_named(shipped, settings):
    with started_link(broker=shipped.url, **settings) as link:
        assert link.problem == "login refused: not authorized"


def test_a_user_whom_the_acl_silences_is_told_so(shipped, monkeypatch):
    monkeypatch.setattr("reefdispatch.service.mqtt.link.ECHO_S", 0.1)
    user, password = login("viewer")
    with started_link(broker=shipped.url, username=user, password=password) as link:
        assert "check its ACL" in wait_for(lambda: link.problem)


def test_setpoints_that_the_acl_denies_are_not_delivered(processes):
    acl = processes.folder / "acl"
    topics = ("clock", "conditions", "security", "status/#", "devices/#")
    acl.write_text("".join(f"topic readwrite reefdispatch/default/{each}\n" for each in topics))
    with Site(
        processes, Mosquitto(processes, f"allow_anonymous true\nacl_file {acl}").start()
    ) as site:
        site.start_controller()
        site.begin(hour=0.1, first_hour=0)
        site.wait_for_problem("on reefdispatch/default/setpoints")
        status = json.loads(site.get("/status.json")[1])
        assert (status["state"], status["totals"]["savings_dollars"]) == ("undelivered", {})
        assert site.messages("security")[-1]["state"] == "unknown"
        assert [past.delivered_id for past in site.intervals()] == [None]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_password_can_come_from_a_file(shipped, tmp_path, encoding):
    user, password = login("controller")
    (file := tmp_path / "password").write_text(f"{password}\r\n  \r\n", encoding)
    with started_link(broker=shipped.url, username=user, password_file=str(file)) as link:
        assert link.connected


@pytest.mark.parametrize(
    "overrides",
    [
        {"mqtt.broker": f"mqtt://controller:{SECRET}@127.0.0.1"},
        {"mqtt.broker": f"mqtt://controller:{SECRET}"},
        {"mqtt.username": "controller", "mqtt.password": SECRET},
    ],
)
def test_a_password_in_the_wrong_place_is_refused_and_not_repeated(overrides):
    with pytest.raises(InputError) as refused:
        load_scenario(TINY, overrides)
    assert SECRET not in str(refused.value)


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    """Paths of certificates and keys: an authority, two that it signed, and a stranger."""
    folder = tmp_path_factory.mktemp("certificates")
    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    for name, options in {
        "ca": "-addext keyUsage=keyCertSign",
        "stranger": "-addext keyUsage=keyCertSign,digitalSignature",
        "broker": f"{signed} -addext subjectAltName=IP:127.0.0.1",
        "client": signed,
    }.items():
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
            f"-subj /CN={name} -keyout {name}.key -out {name}.crt {options}"
        )
        command = [require("openssl"), *request.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return lambda name: name and str(folder / name)


@pytest.mark.parametrize(
    ("host", "ca", "client", "verify", "problem"),
    [
        ("mqtts://127.0.0.1", "ca.crt", "client", True, None),
        ("mqtts://127.0.0.1", None, "client", False, None),
        ("mqtts://127.0.0.1", None, "client", True, "bad broker certificate: self"),
        ("mqtts://127.0.0.1", "stranger.crt", "client", True, "bad broker certificate: self"),
        ("mqtts://localhost", "ca.crt", "client", True, "bad broker certificate: Hostname"),
        ("mqtts://127.0.0.1", "ca.crt", None, True, "client certificate"),
        ("mqtts://127.0.0.1", "ca.crt", "stranger", True, "client certificate"),
        ("mqtt://127.0.0.1", None, None, True, "does this port need mqtts://"),
    ],
)
def test_tls(processes, pem, host, ca, client, verify, problem):
    broker = Mosquitto(
        processes,
        f"cafile {pem('ca.crt')}\ncertfile {pem('broker.crt')}\nkeyfile {pem('broker.key')}\n"
        "require_certificate true\nuse_identity_as_username true",
    ).start()
    files = {"cert_file": pem(f"{client}.crt"), "key_file": pem(f"{client}.key")} if client else {}
    url = f"{host}:{broker.port}"
    with started_link(broker=url, ca_file=pem(ca), verify=verify, **files) as link:
        assert problem in link.problem if problem else link.connected


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"ca_file": "absent"}, "mqtt.ca_file: .*No such file"),
        ({"ca_file": "ca.key"}, "mqtt.ca_file: .*PEM"),
        ({"cert_file": "client.crt", "key_file": "ca.key"}, "key does not belong"),
        ({"password_file": "absent"}, "mqtt.password_file: .*No such file"),
        ({"password_file": "ca.key"}, "expected one line"),
    ],
)
def test_an_unusable_file_is_named_at_the_start(pem, files, words):
    paths = {key: pem(name) for key, name in files.items()}
    with pytest.raises(InputError, match=words):
        Link(MqttSettings(broker="mqtts://127.0.0.1", username="a", **paths), "controller")
