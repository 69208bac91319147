"""The manual's recipe for certificates, and the compose file that uses them."""

import re
import shutil
import socket
import ssl
import subprocess
import sys

import pytest

from deploy import make_certificates
from reefdispatch.contract.controller_settings import MqttSettings
from reefdispatch.service.mqtt import access
from tests.commands import call
from tests.deploy.files import DEPLOY, DOCS, TLS, compose
from tests.deploy.stack import DEVICE, Stack
from tests.support.brokers import Mosquitto
from tests.support.processes import Processes
from tests.support.waiting import TIMEOUT_S

pytestmark = pytest.mark.needs("openssl", "mosquitto")


@pytest.fixture(scope="module")
def secrets(tmp_path_factory):
    """The folder that the first example under "TLS" leaves, run as it is written."""
    clone = tmp_path_factory.mktemp("clone")
    (clone / "deploy").mkdir()
    shutil.copy(DEPLOY / "make_certificates.py", clone / "deploy")
    section = (DOCS / "mqtt.md").read_text().partition("\n## TLS\n")[2]
    recipe = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1]
    script = f'python3() {{ "$0" "$@"; }}\n{recipe}'
    subprocess.run(["sh", "-ec", script, sys.executable], cwd=clone, check=True)
    return clone / "deploy" / "secrets"


@pytest.fixture(scope="module")
def stack(secrets):
    with Processes(secrets.parent) as processes:
        running = Stack(processes, compose(TLS)["services"])
        running.start_mosquitto()
        yield running


def shake_hands_strictly(port, host, **files):
    """As Python 3.13 does by default."""
    paths = {key: str(path) for key, path in files.items()}
    context = access.tls_context(MqttSettings(broker="mqtts://127.0.0.1", **paths))
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    with (
        socket.create_connection(("127.0.0.1", port), TIMEOUT_S) as connection,
        context.wrap_socket(connection, server_hostname=host) as secured,
    ):
        return secured.getpeercert()


def test_strict_verification_accepts_the_broker_under_each_of_its_names(stack, secrets):
    files = {"cert_file": secrets / f"{DEVICE}.crt", "key_file": secrets / f"{DEVICE}.key"}
    files["ca_file"] = secrets / "ca.crt"
    for host in ("mosquitto", "localhost", "127.0.0.1", "broker.example.org"):
        certificate = shake_hands_strictly(stack.broker_port, host, **files)
        assert certificate["subject"] == ((("commonName", "broker"),),)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands_strictly(stack.broker_port, "other.example.org", **files)


def test_an_authority_that_only_strict_verification_refuses_is_explained(processes, tmp_path):
    make_certificates.issue(tmp_path, "ca", "basicConstraints = critical, CA:TRUE")
    make_certificates.make_certificates(tmp_path, [], [])
    settings = f"certfile {tmp_path}/broker.crt\nkeyfile {tmp_path}/broker.key"
    broker = Mosquitto(processes, settings).start()
    with pytest.raises(ssl.SSLCertVerificationError) as refused:
        shake_hands_strictly(broker.port, "localhost", ca_file=tmp_path / "ca.crt")
    assert re.search("key usage.*Python 3.13", access.explain(refused.value))


@pytest.mark.needs("mosquitto_sub")
def test_the_loop_runs_and_is_healthy(stack, secrets):
    viewer = stack.processes.start(
        "viewer",
        *("mosquitto_sub", "-h", "127.0.0.1", "-p", stack.broker_port, "-v", "-t", "#"),
        *("--cafile", "ca.crt", "--cert", "viewer.crt", "--key", "viewer.key"),
        cwd=secrets,
    )
    quick = "--budget", 600, "--set", "solver.evaluations=100", "--set", "solver.refine=false"
    controller = stack.start("controller", "--http", f"127.0.0.1:{stack.http_port}", *quick)
    simulator = stack.start("simulator", "--speed", 1)
    simulator.wait_for(lambda: "/conditions " in viewer.stdout, "a reading")
    controller.wait_for(lambda: "/setpoints " in viewer.stdout, "a dispatch")
    stack.check_health()


def test_certificates_are_kept_and_the_authority_is_private(secrets, tmp_path):
    folder = shutil.copytree(secrets, tmp_path / "secrets")
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    (folder / "viewer.crt").unlink()
    make_certificates.make_certificates(folder, ["gen-4"], [])
    changed = {file.name for file in folder.iterdir() if file.read_bytes() != before.get(file.name)}
    assert changed == {"viewer.crt", "viewer.key", "gen-4.crt", "gen-4.key"}
    assert (secrets.stat().st_mode | (secrets / "ca.key").stat().st_mode) & 0o077 == 0


@pytest.mark.parametrize(
    ("lost", "arguments", "words"),
    [
        (None, ["broker"], "broker cannot be a device's login"),
        (None, ["--host", "mqtts://grid:8883"], "expected a host's name"),
        ("ca.crt", [], "its authority is gone"),
        ("ca.key", ["--host", "grid"], "ca.key"),
    ],
)
def test_what_cannot_be_made_is_named_and_changes_nothing(
    secrets, tmp_path, lost, arguments, words
):
    folder = shutil.copytree(secrets, tmp_path / "secrets", ignore=lambda *_: [lost])
    before = {file: file.read_bytes() for file in folder.iterdir()}
    run = call(make_certificates.main, "--folder", folder, *arguments)
    assert run.returncode == 2
    assert words in run.stderr
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
