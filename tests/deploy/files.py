"""The deployment's files, as the tests read them."""

import json
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCS = ROOT / "docs"


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def dashboard():
    return json.loads((DEPLOY / "grafana/dashboards/reefdispatch.json").read_text())


def panels():
    return [panel for panel in dashboard()["panels"] if panel["type"] != "row"]


def alert_rules():
    groups = read_yaml("prometheus/alerts.yml")["groups"]
    return [rule for group in groups for rule in group["rules"]]
