"""compose.yaml's services as local processes, with their own commands, logins and files.

Only what a container would supply differs: addresses, folders, and the clock's speed.
"""

import getpass
import json
import shutil
import sys
from urllib.parse import urlencode

from deploy.make_secrets import make_secrets
from tests.deploy.files import DEPLOY, read_yaml
from tests.support.waiting import free_port, http_get, is_listening

DEVICE = "gen-3"
SERVICES = read_yaml("compose.yaml")["services"]


class Stack:
    def __init__(self, processes):
        self.processes = processes
        self.folder = processes.folder
        self.broker_port, self.http_port, self.prometheus_port = (free_port() for _ in range(3))
        make_secrets(self.folder / "secrets", [DEVICE])

    def password(self, user):
        return (self.folder / "secrets" / user).read_text()

    def localised(self, text):
        return (
            text.replace("/run/secrets", str(self.folder / "secrets"))
            .replace("mqtt://mosquitto", "mqtt://127.0.0.1")
            .replace('hostname="mosquitto"', 'hostname="127.0.0.1"')
            .replace(":1883", f":{self.broker_port}")
            .replace("port=1883", f"port={self.broker_port}")
            .replace("-p 1883", f"-p {self.broker_port}")
            .replace(":9464", f":{self.http_port}")
        )

    def start_mosquitto(self):
        file = shutil.copytree(DEPLOY / "mosquitto", self.folder / "config") / "mosquitto.conf"
        local = f"\nuser {getpass.getuser()}\nlistener {self.broker_port} 127.0.0.1\n"
        before, listener, after = file.read_text().partition("\nlistener 1883\n")
        assert listener, "it would listen on every interface"
        file.write_text(before + local + after)
        (self.folder / "data").mkdir()
        broker = self.processes.start("mosquitto", "mosquitto", "-c", file, cwd=self.folder)
        broker.wait_for(lambda: is_listening(self.broker_port), "Mosquitto to listen")

    def start_prometheus(self):
        folder = shutil.copytree(DEPLOY / "prometheus", self.folder / "prometheus")
        (folder / "targets.yml").write_text(f'- targets: ["127.0.0.1:{self.http_port}"]')
        command = SERVICES["prometheus"]["command"]
        flags = [flag.replace("=/etc/", "=").replace("=/", "=tsdb/") for flag in command]
        address = f"--web.listen-address=127.0.0.1:{self.prometheus_port}"
        return self.processes.start("prometheus", "prometheus", *flags, address, cwd=self.folder)

    def start(self, name, *flags):
        service = SERVICES[name]
        env = {key: self.localised(value) for key, value in service["environment"].items()}
        return self.processes.start(
            name, sys.executable, "-m", *service["command"], *flags, env=env
        )

    def query(self, expression):
        status, body = http_get(
            self.prometheus_port, "/api/v1/query?" + urlencode({"query": expression})
        )
        assert status in (200, 503, None), f"{expression}: {body}"
        return json.loads(body)["data"]["result"] if status == 200 else []
