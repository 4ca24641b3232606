"""Posts each job's result to one configured URL: signed, in order, at least once, and off the line's path."""

from __future__ import annotations

import hmac
import os
import time

import httpx

from curvemark import InputError
from curvemark.config.records import Callback
from service.storage.database import Database

_LONGEST_PAUSE_S = 300.0
_MOST_REFUSALS = 8  # of one result by a receiver that answers; then it must not hold up the rest


def signature(secret: str, timestamp: str, body: bytes) -> str:
    return hmac.new(secret.encode(), timestamp.encode() + b"." + body, "sha256").hexdigest()


class CallbackSender:
    def __init__(self, database: Database, callback: Callback, troubles: dict[str, str]) -> None:
        self._database, self._url, self._troubles = database, callback.url, troubles
        self._secret = os.environ.get(callback.secret_env, "")
        if not self._secret:
            raise InputError("bad_line", f"the callback's secret is missing: set {callback.secret_env}")
        self._client = httpx.Client(timeout=5, trust_env=False, follow_redirects=False)
        self._host = httpx.URL(self._url).host

    def deliver(self, now: float | None = None) -> None:
        """Send what is due, oldest first, until one fails."""
        columns = "id, event, body, due, tries, refusals"
        query = f"SELECT {columns} FROM outbox WHERE url = ? AND refusals < ? ORDER BY id LIMIT 100"
        for row, event, body, due, tries, refusals in self._database.rows(query, [self._url, _MOST_REFUSALS]):
            if due > (now or time.time()):
                return
            fault, refused = self._post(event, body.encode())
            with self._database.transaction() as sql:
                if not fault:
                    sql.execute("DELETE FROM outbox WHERE id = ?", [row])
                    self._troubles.pop(f"callback {self._host}", None)
                    continue
                due = (now or time.time()) + min(2.0 ** min(tries, 20), _LONGEST_PAUSE_S)
                sql.execute(
                    "UPDATE outbox SET tries = ?, refusals = ?, due = ? WHERE id = ?",
                    (tries + 1, refusals + refused, due, row),
                )
            if tries >= 2:
                self._troubles[f"callback {self._host}"] = f"Results are not reaching {self._host}: {fault}"
            return

    def _post(self, event: str, body: bytes) -> tuple[str, bool]:
        """What went wrong, if anything, and whether the receiver turned this very result down."""
        timestamp = str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "X-Curvemark-Event": event,
            "X-Curvemark-Timestamp": timestamp,
            "X-Curvemark-Signature": signature(self._secret, timestamp, body),
        }
        try:
            with self._client.stream("POST", self._url, content=body, headers=headers) as response:
                return "" if response.is_success else f"it answers {response.status_code}", response.status_code in (
                    400,
                    409,
                    413,
                    422,
                )
        except httpx.HTTPError as error:
            return type(error).__name__, False
