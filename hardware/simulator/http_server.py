"""The least HTTP server that a simulated device needs."""

from __future__ import annotations

import contextlib
import signal
import sys
from collections.abc import Callable, Mapping
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

Reply = tuple[int, bytes, Mapping[str, str]]
Route = Callable[[Message, bytes], Reply]


def server(host: str, port: int, routes: Mapping[str, Route]) -> ThreadingHTTPServer:
    """`routes` is keyed as in "GET /frame"."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_GET(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            route = routes.get(f"{self.command} {self.path}")
            status, content, headers = (
                route(self.headers, body) if route else (200 if self.path == "/healthz" else 404, b"", {})
            )
            self.send_response(status)
            for name, value in {**headers, "Content-Length": str(len(content))}.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(content)

        do_POST = do_GET

        def handle(self) -> None:
            with contextlib.suppress(ConnectionError):
                super().handle()

        def log_message(self, format: str, *args: object) -> None:
            pass

    return ThreadingHTTPServer((host, port), Handler)


def serve(host: str, port: int, routes: Mapping[str, Route]) -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with server(host, port, routes) as listening:
        listening.serve_forever()
