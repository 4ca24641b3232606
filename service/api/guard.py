"""Keeps other sites' pages away from the laser, and floods away from the line.

Any Content-Type is accepted, so a page open in an operator's browser could post a job without the
browser asking first. Such a request carries a foreign Origin or, after DNS rebinding, a foreign Host.
"""

from __future__ import annotations

import ipaddress
import time
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.errors import problem

LOOPBACK_NAMES = frozenset({"127.0.0.1", "localhost", "::1"})
REQUESTS_A_SECOND, BURST = 1000.0, 2000.0  # from one address

_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
_DOCS_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"
_MOST_PEERS = 1024


class Guard:
    def __init__(self, app: ASGIApp, exposed: bool, hosts: Collection[str]) -> None:
        """Beyond loopback, any IP address is a fair Host, since rebinding needs a name. Names must be in `hosts`."""
        self._app, self._exposed, self._hosts = app, exposed, LOOPBACK_NAMES | {host.lower() for host in hosts}
        self._allowances: dict[str, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers["X-Content-Type-Options"] = "nosniff"
                if headers.get("content-type", "").startswith(("text/html", "image/svg")):
                    headers["Content-Security-Policy"] = _DOCS_POLICY if scope["path"] == "/docs" else _POLICY
            await send(message)

        refusal = self._refusal(scope)
        return await (problem(Request(scope), *refusal) if refusal else self._app)(scope, receive, with_policy)

    def _refusal(self, scope: Scope) -> tuple[int, str, str] | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host", "localhost"), headers.get("origin")
        if not self._is_ours(host):
            return 403, "foreign_host", f"this service does not answer to the name {host!r}; see --allow-host"
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and scope["path"] != "/"
        if foreign or (origin is not None and origin.partition("://")[2].lower() != host.lower()):
            return 403, "foreign_origin", "requests from other sites' pages are refused"
        if not self._spend((scope.get("client") or [""])[0]):
            return 429, "busy", f"over {REQUESTS_A_SECOND:g} requests a second from one address"
        return None

    def _is_ours(self, host: str) -> bool:
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._hosts or (bool(ipaddress.ip_address(name)) and self._exposed)
        except ValueError:
            return False

    def _spend(self, peer: str) -> bool:
        """A token bucket for each peer."""
        if len(self._allowances) > _MOST_PEERS:
            self._allowances.clear()
        now = time.monotonic()
        left, then = self._allowances.get(peer, (BURST, now))
        left = min(left + (now - then) * REQUESTS_A_SECOND, BURST)
        self._allowances[peer] = (left - (left >= 1), now)
        return left >= 1
