"""Real processes that log to files, and that are always cleaned up."""

import contextlib
import os
import subprocess
import sys
from signal import SIGKILL, SIGTERM

import psutil

from tests.support.waiting import TIMEOUT_S, wait_for

REEFDISPATCH = (sys.executable, "-m", "reefdispatch")
REEFSIM = (sys.executable, "-m", "reefsim")


class Process:
    """Leads a process group of its own, so that its children end with it."""

    def __init__(self, command, log_stem, env=None, **options):
        self._stdout = log_stem.with_suffix(".out")
        self._stderr = log_stem.with_suffix(".err")
        with self._stdout.open("wb") as stdout, self._stderr.open("wb") as stderr:
            self._popen = subprocess.Popen(
                [str(word) for word in command],
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=os.environ | (env or {}),
                start_new_session=True,
                **options,
            )
        self.pid = self._popen.pid

    @property
    def stdout(self):
        return self._stdout.read_text(errors="replace")

    @property
    def stderr(self):
        return self._stderr.read_text(errors="replace")

    @property
    def running(self):
        return self._popen.poll() is None

    def children(self):
        return psutil.Process(self.pid).children(recursive=True)

    def signal(self, number):
        self._popen.send_signal(number)

    def wait(self, timeout_s=TIMEOUT_S):
        return self._popen.wait(timeout_s)

    def stop(self, number=SIGTERM):
        """Signal the process alone, and return its exit status."""
        self.signal(number)
        return self.wait()

    def wait_for(self, condition, what="the condition", timeout_s=TIMEOUT_S):
        """Fail at once, and with the log, if the process ends first."""

        def holds():
            was_running = self.running
            value = condition()
            assert value or was_running, f"it ended before {what}:\n{self.stderr[-4000:]}"
            return value

        return wait_for(holds, lambda: f"{what}:\n{self.stderr[-4000:]}", timeout_s)

    def wait_for_log(self, text):
        self.wait_for(lambda: text in self.stderr or text in self.stdout, repr(text))

    def close(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, SIGKILL)
        self._popen.wait()


class Processes(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self._started = 0

    def start(self, name, *command, env=None, **options):
        self._started += 1
        process = Process(command, self.folder / f"{self._started:03}-{name}", env, **options)
        self.callback(process.close)
        return process
