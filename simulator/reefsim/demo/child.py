"""A command of this project in a child process that cannot outlive its parent.

The child holds one end of a pipe from the parent. However the parent ends, the pipe closes.
"""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress

GRACE_S = 5.0
LOG_LINES = 15


class Child:
    """It leads a process group, so that Ctrl-C reaches the parent alone."""

    def __init__(self, name: str, package: str, *arguments: str) -> None:
        self.name = name
        self._log: deque[str] = deque(maxlen=LOG_LINES)
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, package, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            start_new_session=True,
        )
        self._reader = threading.Thread(target=self._read_log, daemon=True)
        self._reader.start()

    @property
    def exit_status(self) -> int | None:
        return self._process.poll()

    def obituary(self) -> str:
        self._reader.join(1.0)
        status = self._process.wait()
        cause = f"exited with status {status}"
        if status < 0:
            cause = f"was killed by signal {-status} ({signal.strsignal(-status)})"
        last_words = "".join(f"\n  {line.rstrip()}" for line in self._log.copy())
        return f"the {self.name} {cause}" + (f". Its log ends:{last_words}" if last_words else "")

    def stop(self) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE_S)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()

    def _read_log(self) -> None:
        for line in self._process.stdout or ():
            self._log.append(line)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(GRACE_S)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    importlib.import_module(f"{sys.argv.pop(1)}.cli").main()
