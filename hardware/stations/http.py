"""HTTP push, for a station with software of its own. docs/stations.md describes the request."""

from __future__ import annotations

import math
import socket
import ssl
from urllib.parse import quote

import httpx

from curvemark import Line
from curvemark.export.vector_formats import FORMATS
from hardware.clock import wall_offset
from hardware.faults import DeviceFault
from hardware.stations.base import FellSilent, NotSent, Order, Receipt, TooLate
from hardware.stations.folder import encode

# The HTTP statuses that have a meaning of their own in a station's answer.
_ONLY_DELIVERED = 202
_TOO_LATE = 410
_NOT_READY = 503

_USUAL_PORTS = {"http": 80, "https": 443}
_CONNECT_TIMEOUT_S = 2
_QUOTED_CHARACTERS = 200  # of the station's answer, in a receipt or an error


class HttpStation:
    """Posts each order to the station's URL. The station waits for the start itself."""

    def __init__(self, line: Line, transport: httpx.BaseTransport | None = None) -> None:
        self._line = line
        # Each order gets a fresh connection, because only a failure to connect proves that nothing was sent.
        limits = httpx.Limits(max_keepalive_connections=0)
        timeout = httpx.Timeout(line.station.timeout_s, connect=_CONNECT_TIMEOUT_S)
        self._client = httpx.Client(limits=limits, timeout=timeout, trust_env=False, transport=transport)

    def mark(self, order: Order) -> Receipt:
        settings = self._line.station
        to_stamp = wall_offset(order.clock)
        headers = self._headers(order, to_stamp)
        body = encode(order.paths, self._line)
        order.check_time()
        try:
            response = self._client.post(settings.url, content=body, headers=headers)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise NotSent(f"cannot reach the station: {error}") from error
        except httpx.TimeoutException as error:
            raise FellSilent(f"the station did not answer within {settings.timeout_s:g} s") from error
        except httpx.TransportError as error:
            raise FellSilent(f"the link to the station was lost: {error}") from error
        return self._receipt(response, to_stamp)

    def check(self) -> str:
        """Connect, but send no request, since a station might take any request for an order."""
        try:
            url = httpx.URL(self._line.station.url)
        except httpx.InvalidURL as error:
            raise DeviceFault(f"the station's URL is wrong: {error}", "mend station.url") from None
        port = url.port or _USUAL_PORTS[url.scheme]
        address = f"{url.host}:{port}"
        try:
            with socket.create_connection((url.host, port), _CONNECT_TIMEOUT_S) as connection:
                if url.scheme == "https":
                    context = httpx.create_ssl_context(trust_env=False)
                    context.wrap_socket(connection, server_hostname=url.host).close()
        except ssl.SSLError as error:
            remedy = "give it a certificate from a public authority, or use http:// in station.url"
            raise DeviceFault(f"the station at {address} made no trusted TLS connection: {error}", remedy) from None
        except (OSError, UnicodeError, OverflowError) as error:
            remedy = "start the station's software, and check the network and station.url"
            raise DeviceFault(f"cannot reach the station at {address}: {error}", remedy) from None
        return f"the station at {address} takes connections"

    def close(self) -> None:
        self._client.close()

    def _headers(self, order: Order, to_stamp: float) -> dict[str, str]:
        """`to_stamp` takes the order's instants to seconds since 1970."""
        headers = {
            "Content-Type": FORMATS[self._line.station.format].media_type,
            "X-Job-Id": order.job_id,
            "X-Part-Id": quote(order.part_id, safe=""),
        }
        if order.start_at is not None:
            headers["X-Start-At"] = f"{order.start_at + to_stamp:.6f}"
        if order.start_count is not None:
            headers["X-Start-Count"] = str(order.start_count)
        if order.expires < math.inf:
            headers["X-Expires"] = f"{order.expires + to_stamp:.6f}"
        return headers

    def _receipt(self, response: httpx.Response, to_stamp: float) -> Receipt:
        """The receipt for a success. Any other answer is raised, as `NotSent` if it says that nothing was fired."""
        status = response.status_code
        excerpt = response.text[:_QUOTED_CHARACTERS].strip()
        answer = f"{status} {excerpt}"
        if response.is_success:
            is_confirmed = self._line.station.confirms and status != _ONLY_DELIVERED
            return Receipt("marked" if is_confirmed else "delivered", answer, _reported_start(response, to_stamp))
        if status == _TOO_LATE:
            raise TooLate(f"the station refused: {answer}")
        if response.is_client_error or status == _NOT_READY:
            raise NotSent(f"the station refused: {answer}")
        raise ConnectionError(f"the station answered {answer}")


def _reported_start(response: httpx.Response, to_stamp: float) -> float | None:
    """The instant at which the station says that it began. It need not say."""
    text = response.headers.get("X-Started-At")
    if text is None:
        return None
    instant = float(text) - to_stamp
    if not math.isfinite(instant):
        raise ValueError(f"the station gave {text!r} as the time of its start")
    return instant
