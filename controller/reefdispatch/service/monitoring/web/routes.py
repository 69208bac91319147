"""What each path answers."""

from functools import cache, partial
from http import HTTPStatus
from pathlib import Path
from threading import Lock

from prometheus_client import generate_latest

from reefdispatch.contract.base import Message
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.monitoring import metrics
from reefdispatch.service.monitoring.status import Status
from reefdispatch.service.monitoring.web.diagram import diagram
from reefdispatch.service.monitoring.web.overview import overview
from reefdispatch.service.monitoring.web.server import Reply, Routes, WebServer

PAGE = Path(__file__).with_name("page")
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
FILE_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def serve(address: str, scenario: Scenario, status: Status) -> WebServer:
    """Start serving on `HOST:PORT`. Port 0 takes a free one."""
    registry = metrics.registry(scenario, status)
    drawn = cache(lambda: _json(diagram(scenario.grid)))
    drawing = Lock()

    def grid() -> Reply:
        with drawing:  # A large grid takes seconds: draw it once, and only if somebody looks.
            return drawn()

    return WebServer(
        address,
        {
            **_page_files(),
            "/grid.json": grid,
            "/status.json": lambda: _json(overview(scenario, status.snapshot)),
            "/metrics": lambda: Reply(generate_latest(registry), METRICS_TYPE),
            "/healthz": lambda: _verdict(status.snapshot.health_problems),
            "/readyz": lambda: _verdict(status.snapshot.readiness_problems),
        },
    )


def _page_files() -> Routes:
    return {
        "/" + file.name.removesuffix("index.html"): partial(
            Reply, file.read_bytes(), f"{FILE_TYPES[file.suffix]}; charset=utf-8"
        )
        for file in PAGE.iterdir()
        if file.suffix in FILE_TYPES
    }


def _json(message: Message) -> Reply:
    return Reply(message.model_dump_json().encode(), "application/json")


def _verdict(problems: list[str]) -> Reply:
    if not problems:
        return Reply(b"ok\n")
    text = "".join(f"{problem}\n" for problem in problems)
    return Reply(text.encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)
