"""The controller's read-only HTTP routes: metrics, health checks and the status page."""

from reefdispatch.service.monitoring.web.routes import serve
from reefdispatch.service.monitoring.web.server import WebServer

__all__ = ["WebServer", "serve"]
