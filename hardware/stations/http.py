"""HTTP push, for a station with software of its own. docs/stations.md has the request."""

from __future__ import annotations

from urllib.parse import quote

import httpx

from curvemark import Line
from curvemark.export.vector_formats import FORMATS, to_format
from hardware.stations.base import NotSent, Order, Receipt, TooLate

_TOO_LATE, _NOT_READY = 410, 503


class HttpStation:
    def __init__(self, line: Line, transport: httpx.BaseTransport | None = None) -> None:
        self._line = line
        # A fresh connection each time: only a failure to connect proves that nothing was sent.
        limits, timeout = httpx.Limits(max_keepalive_connections=0), httpx.Timeout(line.station.timeout_s, connect=2)
        self._client = httpx.Client(limits=limits, timeout=timeout, trust_env=False, transport=transport)

    def mark(self, order: Order) -> Receipt:
        settings = self._line.station
        headers = {
            "Content-Type": FORMATS[settings.format].media_type,
            "X-Job-Id": order.job_id,
            "X-Part-Id": quote(order.part_id, safe=""),
        }
        if order.start_at is not None:
            headers["X-Start-At"] = f"{order.start_at:.6f}"
        if order.expires < float("inf"):
            headers["X-Expires"] = f"{order.expires:.6f}"
        body = to_format(order.paths, settings.format, self._line, settings.with_z)
        order.check_time()
        try:
            response = self._client.post(settings.url, content=body, headers=headers)
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            raise NotSent(f"cannot reach the station: {error}") from error
        except httpx.TimeoutException as error:
            raise TimeoutError(f"the station did not answer within {settings.timeout_s:g} s") from error
        said = f"{response.status_code} {response.text[:200].strip()}"
        if response.is_success:
            return Receipt("marked" if settings.confirms and response.status_code != 202 else "delivered", said)
        if response.is_client_error or response.status_code == _NOT_READY:
            raise (TooLate if response.status_code == _TOO_LATE else NotSent)(f"the station refused: {said}")
        raise ConnectionError(f"the station answered {said}")

    def close(self) -> None:
        self._client.close()
