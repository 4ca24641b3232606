"""Keeps web pages away from the laser.

Any Content-Type is accepted, so a page open in an operator's browser could post a job without the
browser asking first. Such a request carries a foreign Origin or, after DNS rebinding, a foreign Host.
"""

from __future__ import annotations

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.errors import problem

LOOPBACK_NAMES = frozenset({"127.0.0.1", "localhost", "::1"})


class Guard:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            headers = Headers(scope=scope)
            host, origin = headers.get("host", "localhost"), headers.get("origin")
            if _name(host) not in LOOPBACK_NAMES:
                app = problem(403, "foreign_host", f"this service does not answer to the name {host!r}")
            elif origin is not None and origin.partition("://")[2].lower() != host.lower():
                app = problem(403, "foreign_origin", "requests from other sites' pages are refused")
        await app(scope, receive, send)


def _name(host: str) -> str | None:
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None
