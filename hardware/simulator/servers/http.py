"""A minimal HTTP server for the simulated devices."""

from __future__ import annotations

import contextlib
import signal
import sys
from collections.abc import Callable, Mapping
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import MappingProxyType
from typing import NamedTuple


class Reply(NamedTuple):
    """The answer to one request."""

    status: int
    content: bytes = b""
    headers: Mapping[str, str] = MappingProxyType({})


#: A route takes a request's headers and body.
Route = Callable[[Message, bytes], Reply]


def server(host: str, port: int, routes: Mapping[str, Route]) -> ThreadingHTTPServer:
    """A server that is bound but not yet serving.

    The keys of `routes` are a method and a path, as in "GET /frame". /healthz answers without a route.
    """

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            body_length = int(self.headers.get("Content-Length", 0))
            body = self.rfile.read(body_length)
            status, content, headers = self._reply_to(body)

            headers = {**headers, "Content-Length": str(len(content))}
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_GET

        def _reply_to(self, body: bytes) -> Reply:
            route = routes.get(f"{self.command} {self.path}")
            if route is not None:
                return route(self.headers, body)
            if self.path == "/healthz":
                return Reply(200)
            return Reply(404)

        def handle(self) -> None:
            """A client that hangs up is no error."""
            with contextlib.suppress(ConnectionError):
                super().handle()

        def log_message(self, format: str, *args: object) -> None:
            """Requests are not logged."""

    return ThreadingHTTPServer((host, port), Handler)


def serve(host: str, port: int, routes: Mapping[str, Route]) -> None:
    """Serve the routes until SIGTERM, which ends the process with status 0."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with server(host, port, routes) as listening:
        listening.serve_forever()
