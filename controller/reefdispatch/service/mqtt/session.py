"""The name under which the broker holds a controller's messages while it is away."""

import hashlib
import socket
from pathlib import Path

from reefdispatch.contract.scenario import ScenarioFile


def client_id(settings: ScenarioFile) -> str | None:
    """From what no two running controllers can share. None if there is no such thing.

    The journal keeps it, so that it outlives a move to another host or container.
    """
    state, http = settings.controller.state, settings.controller.http
    if not state and http.endswith(":0"):
        return None
    place = socket.gethostname(), Path(state).expanduser().resolve() if state else http
    digest = hashlib.sha256(repr((settings.mqtt.site, *map(str, place))).encode()).hexdigest()
    return f"reefdispatch{digest[:11]}"  # Every broker must take 23 letters and digits.
