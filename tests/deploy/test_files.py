"""What can be checked of the deployment without running it."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from deploy.grafana import dashboard
from deploy.make_certificates import make_certificates
from deploy.make_secrets import make_secrets, password_in
from docs.schemas import generate
from tests.deploy.files import DEPLOY, DOCS, TLS, alert_rules, compose, panels, read_yaml

UNITS = sorted((DEPLOY / "systemd").iterdir())


def succeeds(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout + result.stderr


def test_generated_files_are_up_to_date():
    built = {generate.FOLDER / name: text for name, text in generate.documents().items()}
    built[dashboard.FILE] = dashboard.render()
    stale = [file.name for file, text in built.items() if file.read_text() != text]
    assert not stale, "run `make generate`"


def test_every_panel_uses_the_provisioned_data_source():
    (source,) = read_yaml("grafana/provisioning/datasources/prometheus.yml")["datasources"]
    assert {panel["datasource"]["uid"] for panel in panels()} == {source["uid"]}


@pytest.mark.needs("promtool")
def test_alerts_fire_and_clear():
    succeeds("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    succeeds("promtool", "test", "rules", DEPLOY / "prometheus/alerts_test.yml")


def test_every_alert_has_a_test_and_a_runbook_entry():
    cases = read_yaml("prometheus/alerts_test.yml")["tests"]
    checks = [check for case in cases for check in case["alert_rule_test"]]
    fired = {check["alertname"] for check in checks if "exp_alerts" in check}
    entries = set(re.findall(r"^## (\w+)$", (DOCS / "runbook.md").read_text(), re.MULTILINE))
    assert {rule["alert"] for rule in alert_rules()} == fired == entries
    for rule in alert_rules():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{rule['alert'].lower()}"


@pytest.mark.needs("openssl")
@pytest.mark.parametrize(("overlays", "port"), [((), 1883), ((TLS,), 8883)])
def test_compose_keeps_to_loopback_and_mounts_what_exists(tmp_path, overlays, port):
    project = compose(*overlays)
    assert project["services"]["mosquitto"]["ports"] == [f"127.0.0.1:{port}:{port}"]
    for service in project["services"].values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        for volume in service.get("volumes", []):
            source = volume.partition(":")[0]
            assert (DEPLOY / source).is_dir() if "/" in source else source in project["volumes"]
    if overlays:
        make_certificates(tmp_path / "secrets", [], [])
    make_secrets(tmp_path / "secrets", [])
    assert all((tmp_path / secret["file"]).is_file() for secret in project["secrets"].values())


@pytest.mark.parametrize(("overlays", "settings"), [((), "mosquitto.conf"), ((TLS,), "tls.conf")])
def test_each_service_is_given_the_secrets_that_it_reads(overlays, settings):
    project = compose(*overlays)
    for name, service in project["services"].items():
        given = [
            secret if isinstance(secret, dict) else {"source": secret}
            for secret in service.pop("secrets", [])
        ]
        assert {secret["source"] for secret in given} <= project["secrets"].keys() - {"ca.key"}
        read = set(re.findall(r"/\w+/secrets/[\w.]+", str(service)))
        if name == "mosquitto":
            files = re.findall(r"file (secrets/.+)", (DEPLOY / "mosquitto" / settings).read_text())
            read |= {f"{service['working_dir']}/{file}" for file in files}
        assert read <= {each.get("target", f"/run/secrets/{each['source']}") for each in given}


def test_secrets_are_private_distinct_and_kept(tmp_path):
    folder = tmp_path / "secrets"
    make_secrets(folder, ["gen-3"])
    first = {file.name: file.read_text() for file in folder.iterdir() if file.name != "passwords"}
    make_secrets(folder, [])
    assert folder.stat().st_mode & 0o777 == 0o700
    assert len(set(first.values())) == 5
    assert all((folder / name).read_text() == password for name, password in first.items())
    users = [line.partition(":")[0] for line in (folder / "passwords").read_text().splitlines()]
    assert users == ["controller", "gen-3", "simulator", "viewer"]


def test_an_edited_password_is_read_as_meant_or_refused(tmp_path):
    file = tmp_path / "viewer"
    file.write_text("my password\r\n", encoding="utf-8-sig")
    assert password_in(file) == "my password"
    for content in (b"\n", "my password".encode("utf-16")):
        file.write_bytes(content)
        with pytest.raises(ValueError, match="viewer: expected one line"):
            make_secrets(tmp_path, [])


@pytest.mark.needs("systemd-analyze")
@pytest.mark.parametrize("unit", UNITS, ids=lambda unit: unit.name)
def test_systemd_accepts_the_unit_and_finds_it_hardened(unit, tmp_path):
    if int(re.search(r"systemd (\d+)", succeeds("systemd-analyze", "--version"))[1]) < 251:
        pytest.skip("the units need systemd 251")
    copy = Path(shutil.copy(unit, tmp_path))
    programs = str(Path(sys.executable).parent)
    copy.write_text(unit.read_text().replace("/opt/reefdispatch/bin", programs))
    assert unit.name not in succeeds("systemd-analyze", "verify", copy)
    succeeds("systemd-analyze", "security", "--offline=true", "--threshold=15", copy)
