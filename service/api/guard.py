"""Keeps other sites' pages away from the laser, and floods of requests away from the line.

Any Content-Type is accepted, so a page open in an operator's browser could post a job without the
browser asking first. Such a request carries a foreign Origin or, after DNS rebinding, a foreign Host.
"""

from __future__ import annotations

import ipaddress
import time
from collections.abc import Awaitable, Callable, Collection
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.api.errors import error_response
from service.replies.refusal import Refusal

LOOPBACK_NAMES = frozenset({"127.0.0.1", "localhost", "::1"})

REQUESTS_A_SECOND = 1000.0  # that one address may keep up
BURST = 2000.0  # the requests that one address may send at once
_MOST_ADDRESSES = 1024  # beyond this many the rate limiter starts afresh, which bounds its memory

_TRIGGER = "POST /v1/jobs"
# Each of these has an allowance of its own, since a PLC may share its address with others, as behind a proxy.
_LINE_ROUTES = (_TRIGGER, "POST /v1/line/belt")

_POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
# The page at /docs needs inline scripts and styles.
_DOCS_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"
_TYPES_THAT_RUN_SCRIPTS = ("text/html", "image/svg")


class Guard:
    """Middleware that refuses foreign and flooding requests, and adds security headers to every response.

    `exposed` says that the API listens beyond loopback. `hosts` are its names, apart from loopback's.
    Each request's state gets `arrived_at`, in seconds since 1970. `note_deferred_trigger` is shown each request for
    a job that is told to come again.
    """

    def __init__(
        self,
        app: ASGIApp,
        exposed: bool,
        hosts: Collection[str],
        note_deferred_trigger: Callable[[Request], Awaitable[None]],
    ) -> None:
        self._app = app
        self._note_deferred_trigger = note_deferred_trigger
        self._exposed = exposed
        self._host_names = LOOPBACK_NAMES | {host.lower() for host in hosts}
        self._rate_limiter = _RateLimiter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        scope.setdefault("state", {})["arrived_at"] = time.time()

        async def send_with_security_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                _add_security_headers(MutableHeaders(scope=message), scope["path"])
            await send(message)

        refusal = self._refusal(scope)
        if refusal is None:
            await self._app(scope, receive, send_with_security_headers)
            return
        request = Request(scope, receive)
        if refusal.code == "busy" and _route_of(scope) == _TRIGGER:
            await self._note_deferred_trigger(request)
        response = error_response(request, refusal.status, refusal.code, refusal.message)
        await response(scope, receive, send_with_security_headers)

    def _refusal(self, scope: Scope) -> Refusal | None:
        """Why a request is turned down, or None if it may go on."""
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost")
        if not self._is_our_host(host):
            return Refusal(403, "foreign_host", f"this service does not answer to the name {host!r}; see --allow-host")
        if _is_from_another_site(headers, host, scope["path"]):
            return Refusal(403, "foreign_origin", "requests from other sites' pages are refused")
        if not self._rate_limiter.admit(_allowance_of(scope)):
            return Refusal(429, "busy", f"over {REQUESTS_A_SECOND:g} requests a second from one address")
        return None

    def _is_our_host(self, host: str) -> bool:
        """Whether a Host header is one of our names. Beyond loopback any IP address is, as rebinding needs a name."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        if name in self._host_names:
            return True
        return self._exposed and _is_ip_address(name)


class _Bucket(NamedTuple):
    tokens: float  #: each admits one request
    counted_at: float  #: seconds on the monotonic clock


class _RateLimiter:
    """A token bucket for each allowance. It holds `BURST` tokens, and refills at `REQUESTS_A_SECOND`."""

    def __init__(self) -> None:
        self._buckets: dict[str, _Bucket] = {}

    def admit(self, allowance: str) -> bool:
        """Take a token for one request. False if the allowance has none left."""
        if len(self._buckets) > _MOST_ADDRESSES:
            self._buckets.clear()
        now = time.monotonic()
        bucket = self._buckets.get(allowance, _Bucket(BURST, now))
        refill = (now - bucket.counted_at) * REQUESTS_A_SECOND
        tokens = min(bucket.tokens + refill, BURST)
        admitted = tokens >= 1
        if admitted:
            tokens -= 1
        self._buckets[allowance] = _Bucket(tokens, now)
        return admitted


def _is_from_another_site(headers: Headers, host: str, path: str) -> bool:
    """Whether a browser says that the request comes from a page that is not ours."""
    started_elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    opens_dashboard = path == "/"  # another site may link to it
    if started_elsewhere and not opens_dashboard:
        return True
    origin = headers.get("origin")
    if origin is None:
        return False
    _, _, origin_host = origin.partition("://")
    return origin_host.lower() != host.lower()


def _is_ip_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def _route_of(scope: Scope) -> str:
    return f"{scope['method']} {scope['path']}"


def _allowance_of(scope: Scope) -> str:
    """The name of the allowance that a request counts against."""
    address = _client_address(scope)
    route = _route_of(scope)
    return f"{address} {route}" if route in _LINE_ROUTES else address


def _client_address(scope: Scope) -> str:
    """The address that a request comes from. Empty if the server does not know it."""
    client = scope.get("client")
    if not client:
        return ""
    address, _port = client
    return str(address)


def _add_security_headers(headers: MutableHeaders, path: str) -> None:
    headers["X-Content-Type-Options"] = "nosniff"
    if headers.get("content-type", "").startswith(_TYPES_THAT_RUN_SCRIPTS):
        headers["Content-Security-Policy"] = _DOCS_POLICY if path == "/docs" else _POLICY
