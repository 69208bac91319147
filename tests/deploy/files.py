"""The deployment's files, as the tests read them."""

import json
from functools import reduce
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
DOCS = ROOT / "docs"
TLS = "compose.tls.yaml"


class Override(list):
    """Compose's `!override`: a list that replaces the one below it."""


class ComposeLoader(yaml.SafeLoader):
    pass


ComposeLoader.add_constructor(
    "!override", lambda loader, node: Override(loader.construct_sequence(node))
)


def read_yaml(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def compose(*overlays):
    """compose.yaml with these files over it, by Compose's rules for the keys that they use."""

    def merge(below, above, key=None):
        if isinstance(below, dict):
            return below | {name: merge(below.get(name), above[name], name) for name in above}
        if below is None or isinstance(above, Override) or key in ("command", "test"):
            return above
        return below + above if isinstance(below, list) else above

    layers = (yaml.load((DEPLOY / name).read_text(), ComposeLoader) for name in overlays)
    return reduce(merge, layers, read_yaml("compose.yaml"))


def dashboard():
    return json.loads((DEPLOY / "grafana/dashboards/reefdispatch.json").read_text())


def panels():
    return [panel for panel in dashboard()["panels"] if panel["type"] != "row"]


def alert_rules():
    groups = read_yaml("prometheus/alerts.yml")["groups"]
    return [rule for group in groups for rule in group["rules"]]
