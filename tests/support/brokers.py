"""Real brokers on free loopback ports."""

import getpass
import re
import shutil
import sys
from abc import ABC, abstractmethod
from pathlib import Path

import pytest

from tests.support.waiting import free_port, is_listening, wait_for

SHIPPED = Path(__file__).parents[2] / "deploy" / "mosquitto"
SERVE_EMBEDDED = """
import signal, sys
from reefsim.broker import embedded_broker
with embedded_broker(int(sys.argv[1])):
    signal.pause()
"""


def require(program):
    """The program's path. Without it a test is skipped, which CI counts as a failure."""
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    return path or pytest.skip(f"{program} is not installed")


class Broker(ABC):
    """It can be killed and started again on the same port, without its retained messages."""

    def __init__(self, processes):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        self._processes = processes

    @abstractmethod
    def command(self):
        """The program and its arguments."""

    def start(self):
        self.process = self._processes.start("broker", *self.command())
        self.process.wait_for(lambda: is_listening(self.port), "the broker to listen")
        return self

    def kill(self):
        self.process.close()
        wait_for(lambda: not is_listening(self.port), "the broker to end")


class Embedded(Broker):
    def command(self):
        return sys.executable, "-c", SERVE_EMBEDDED, self.port


class Mosquitto(Broker):
    def __init__(self, processes, settings="allow_anonymous true"):
        super().__init__(processes)
        self._program = require("mosquitto")
        self._file = processes.folder / f"mosquitto-{self.port}.conf"
        # Started by root, it would become a user that cannot read the test's files.
        self._file.write_text(
            f"user {getpass.getuser()}\n{(SHIPPED / 'common/limits.conf').read_text()}"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def command(self):
        return self._program, "-c", self._file


class ShippedMosquitto(Broker):
    """The shipped files, with the listener moved to loopback. It keeps its data, and needs the
    files of `secrets/` in `folder`."""

    def __init__(self, processes, command=None):
        super().__init__(processes)
        command = command or ("mosquitto", "-c", "config/mosquitto.conf")  # As the image's.
        self.folder = processes.folder
        self._command = require(command[0]), *command[1:]
        shutil.copytree(SHIPPED, self.folder / "config")
        (self.folder / "data").mkdir()
        file = self.folder / command[-1]
        before, port, after = re.split(r"\nlistener (\d+)\n", file.read_text())
        self.shipped_port = int(port)
        file.write_text(
            f"{before}\nuser {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{after}"
        )

    def command(self):
        return "env", "-C", self.folder, *self._command
