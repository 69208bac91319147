"""A small HTTP server that answers GET and HEAD on a fixed set of paths."""

import errno
import logging
import re
import socket
import sys
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from reefdispatch.errors import InputError

LOOPBACK = "127.0.0.1"
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}

log = logging.getLogger(__name__)


class Reply(NamedTuple):
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    status: HTTPStatus = HTTPStatus.OK


Routes = Mapping[str, Callable[[], Reply]]


class WebServer(ThreadingTCPServer):
    """Serves from its own threads until `stop`, or until the end of a `with` block."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, address: str, routes: Routes) -> None:
        host, port = _split(address)
        self.routes = routes
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:  # The second is for a host name that cannot exist.
            in_use = getattr(error, "errno", None) == errno.EADDRINUSE
            cause = f"port {port} is in use" if in_use else getattr(error, "strerror", error)
            raise InputError(
                f"cannot serve HTTP on {address}: {cause}. Choose another address with --http"
            ) from None
        self.port: int = self.server_address[1]
        self.url = f"http://[{host}]:{self.port}" if ":" in host else f"http://{host}:{self.port}"
        threading.Thread(target=self.serve_forever, args=(0.1,), name="http", daemon=True).start()

    def stop(self) -> None:
        self.shutdown()
        self.server_close()

    def __exit__(self, *_: object) -> None:
        self.stop()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # A client that hangs up is no fault.
            log.exception("HTTP request failed")


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10  # A silent client holds its thread no longer.

    def do_GET(self) -> None:
        route = self.server.routes.get(self.path.partition("?")[0])
        self._send(route() if route else Reply(b"not found\n", status=HTTPStatus.NOT_FOUND))

    def _refuse(self) -> None:
        self._send(Reply(b"read-only\n", status=HTTPStatus.METHOD_NOT_ALLOWED))

    do_HEAD = do_GET
    do_POST = do_PUT = do_PATCH = do_DELETE = _refuse

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        self.send_header("Allow", "GET, HEAD")
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        for name, value in HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(reply.body)

    def version_string(self) -> str:
        return "reefdispatch"

    def log_message(self, format: str, *args: Any) -> None:
        """Scrapes and polls would drown the log."""


def _split(address: str) -> tuple[str, int]:
    """An address with no host means loopback."""
    match = re.fullmatch(r"(?:(?:\[([^\]]+)\]|([^:]*)):)?([0-9]{1,5})", address.strip())
    if match is None or int(match[3]) > 65535:
        raise InputError(f"--http {address}: expected HOST:PORT, such as {LOOPBACK}:9464")
    return match[1] or match[2] or LOOPBACK, int(match[3])
