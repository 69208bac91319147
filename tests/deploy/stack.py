"""Compose's services as local processes, with their own commands, logins and files.

Only what a container would supply differs: addresses, folders, and the clock's speed.
"""

import json
import re
import shutil
import sys
from urllib.parse import urlencode

from deploy.make_secrets import make_secrets
from tests.deploy.files import DEPLOY, compose
from tests.support.brokers import ShippedMosquitto
from tests.support.waiting import free_port, http_get

DEVICE = "gen-3"
SERVICES = compose()["services"]


class Stack:
    def __init__(self, processes, services=SERVICES):
        self.processes, self.services = processes, services
        self.folder = processes.folder
        self.broker = ShippedMosquitto(processes, services["mosquitto"].get("command"))
        self.broker_port = self.broker.port
        self.http_port, self.prometheus_port = free_port(), free_port()
        make_secrets(self.folder / "secrets", [DEVICE])

    def password(self, user):
        return (self.folder / "secrets" / user).read_text()

    def localised(self, text):
        """Only the port that the broker's configuration names leads to it."""
        ports = {str(self.broker.shipped_port): self.broker_port, "9464": self.http_port}
        text = re.sub(r"(?:(?<=:)|(?<=port=)|(?<=-p ))\d+", lambda port: str(ports[port[0]]), text)
        text = re.sub("/(run|mosquitto)/secrets", str(self.folder / "secrets"), text)
        return re.sub('(://|hostname=")mosquitto', r"\g<1>127.0.0.1", text)

    def start_mosquitto(self):
        self.broker.start()

    def start_prometheus(self):
        folder = shutil.copytree(DEPLOY / "prometheus", self.folder / "prometheus")
        (folder / "targets.yml").write_text(f'- targets: ["127.0.0.1:{self.http_port}"]')
        command = self.services["prometheus"]["command"]
        flags = [flag.replace("=/etc/", "=").replace("=/", "=tsdb/") for flag in command]
        address = f"--web.listen-address=127.0.0.1:{self.prometheus_port}"
        return self.processes.start("prometheus", "prometheus", *flags, address, cwd=self.folder)

    def start(self, name, *flags):
        service = self.services[name]
        env = {key: self.localised(value) for key, value in service["environment"].items()}
        return self.processes.start(
            name, sys.executable, "-m", *service["command"], *flags, env=env
        )

    def check_health(self):
        dockerfile = (DEPLOY / "Dockerfile").read_text()
        image = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])", dockerfile, re.DOTALL)[1])
        for *program, script in (
            [sys.executable, *image[1:]],
            [sys.executable, *self.services["simulator"]["healthcheck"]["test"][2:]],
            ["sh", "-c", self.services["mosquitto"]["healthcheck"]["test"].replace("$$", "$")],
        ):
            command = *program, self.localised(script)
            check = self.processes.start("check", *command, env={"no_proxy": "127.0.0.1"})
            assert check.wait() == 0, check.stderr

    def query(self, expression):
        status, body = http_get(
            self.prometheus_port, "/api/v1/query?" + urlencode({"query": expression})
        )
        assert status in (200, 503, None), f"{expression}: {body}"
        return json.loads(body)["data"]["result"] if status == 200 else []
