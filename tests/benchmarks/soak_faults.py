"""The soak's faults. Each returns once it is over. Run as a program, this is the flood."""

import itertools
import json
import signal
import sys
import time
from typing import NamedTuple

import psutil

from tests.support.recorder import Recorder
from tests.support.site import scrape
from tests.support.waiting import wait_for

FLOOD_PER_S = 1050  # A little over, so that at least 1,000 a second are counted.


def kill_controller(loop, chance):
    with loop.down():
        loop.controller.stop(signal.SIGKILL)
        loop.start_controller()


def terminate_controller(loop, chance):
    with loop.down():
        assert loop.controller.stop() == 0
        loop.start_controller()


def kill_solver(loop, chance):
    _end_solver(loop, signal.SIGKILL)


def freeze_solver(loop, chance):
    _end_solver(loop, signal.SIGSTOP)


def _end_solver(loop, number):
    for worker in loop.controller.children():
        worker.send_signal(number)
        wait_for(lambda worker=worker: not worker.is_running(), "the solver to be replaced")
    time.sleep(0.1)  # For /readyz to show it.


def kill_broker(loop, chance):
    with loop.down():
        loop.broker.kill()
        time.sleep(chance.uniform(0.1, 2))
        loop.broker.start()


def pause_controller(loop, chance):
    with loop.down():
        loop.controller.signal(signal.SIGSTOP)
        time.sleep(chance.uniform(0.1, 2))
        loop.controller.signal(signal.SIGCONT)


def restart_simulator(loop, chance):
    loop.simulator.stop(signal.SIGKILL)
    loop.start_simulator()


def fill_disk(loop, chance):
    controller = psutil.Process(loop.controller.pid)
    limits = controller.rlimit(psutil.RLIMIT_FSIZE)
    controller.rlimit(psutil.RLIMIT_FSIZE, (0, limits[1]))
    time.sleep(chance.uniform(1, 3))
    controller.rlimit(psutil.RLIMIT_FSIZE, limits)


def repeat_and_reorder(loop, chance):
    with Recorder(loop.broker.port, topics=("conditions", "outcome")) as recorder:
        time.sleep(chance.uniform(1, 3))
        echoes = 2 * (recorder.received + loop.observer.on("clock"))
        for message in chance.sample(echoes, len(echoes)):
            recorder.publish(message.topic, message.payload)


RESTARTING = (kill_controller, kill_solver, freeze_solver, terminate_controller)
PASSING = (kill_broker, pause_controller, restart_simulator, fill_disk, repeat_and_reorder)


class Flood(NamedTuple):
    began: float
    ended: float
    rejected: float


def flood(loop, seconds):
    def rejected():
        samples = scrape(loop.http_port)
        return sum(n for name, n in samples.items() if name.startswith("rejected_messages_total"))

    def next_count():
        """The metrics lag a little, so the count is read just as it changes."""
        before = rejected()
        return wait_for(lambda: (now := rejected()) != before and now), time.time()

    sender = loop.processes.start(
        "flood", sys.executable, "-m", __name__, loop.broker.port, seconds + 60
    )
    sender.wait_for_log("flooding")
    first, began = next_count()
    loop.idle_until(began + seconds)
    last, ended = next_count()
    sender.close()
    return Flood(began, ended, last - first)


def send_bad_messages(port, seconds):
    bad = [
        b"\xff\x00 not JSON",
        b'{"time": "2030-03-01T00:00:00Z", "loads": {',
        b"[" * 5000,
        b'{"time": "soon"}',
        json.dumps({"time": "2999-01-01T00:00:00Z", "load_scale": 0.1}).encode(),
        json.dumps({"time": "2001-01-01T00:00:00Z", "load_scale": 0.1}).encode(),
    ]
    messages = itertools.cycle(itertools.product(["conditions", "outcome"], bad))
    with Recorder(port, topics=("status/controller",)) as client:
        print("flooding", flush=True)
        began = time.monotonic()
        for number in range(int(seconds * FLOOD_PER_S)):
            if number % 10 == 0:
                time.sleep(max(0.0, began + number / FLOOD_PER_S - time.monotonic()))
            oversized = ("conditions", b" " * 1_100_000)
            client.publish(*(next(messages) if number % FLOOD_PER_S else oversized), wait=False)


if __name__ == "__main__":
    send_bad_messages(int(sys.argv[1]), float(sys.argv[2]))
