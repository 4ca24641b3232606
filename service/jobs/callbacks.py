"""Callbacks, which post each finished job to a configured URL: signed, in order, and at least once.

The archive puts the results into the database's outbox. They are sent from there, so no part waits for a receiver.
"""

from __future__ import annotations

import hmac
import os
import time
from typing import NamedTuple

import httpx

from curvemark import InputError
from curvemark.config.records import Callback
from service.storage.database import Database

_TIMEOUT_S = 5
_LONGEST_PAUSE_S = 300.0
_MOST_DOUBLINGS = 20  # of the pause; this only keeps the power from overflowing
_TRIES_BEFORE_ALARM = 3

# With these statuses a receiver says that it is working, but turns down this very result. After several such
# refusals the result is set aside in the outbox, so that it does not hold up the rest.
_REFUSING_STATUSES = (400, 409, 413, 422)
_MOST_REFUSALS = 8

_SELECT_PENDING = (
    "SELECT id, event, body, due, tries, refusals FROM outbox WHERE url = ? AND refusals < ? ORDER BY id LIMIT 100"
)


class _OutboxEntry(NamedTuple):
    """One result that is still to be delivered."""

    id: int
    event: str  #: the job's id and state, by which a receiver knows a repeat
    body: str  #: the job as JSON
    due: float  #: the time of the next try, in seconds since 1970
    tries: int  #: how many have failed so far
    refusals: int  #: how many of those were refused


class _Failure(NamedTuple):
    """Why a try did not deliver its result."""

    cause: str
    refused: bool  #: whether the receiver turned down this very result


def signature(secret: str, timestamp: str, body: bytes) -> str:
    """The value of X-Curvemark-Signature: an HMAC over the timestamp, a dot and the body."""
    message = timestamp.encode() + b"." + body
    return hmac.new(secret.encode(), message, "sha256").hexdigest()


class CallbackSender:
    """Delivers the outbox's results for one URL.

    `alarm_conditions` is the line monitor's. The sender keeps an entry there while results do not arrive.
    """

    def __init__(self, database: Database, callback: Callback, alarm_conditions: dict[str, str]) -> None:
        self._database = database
        self._url = callback.url
        self._alarm_conditions = alarm_conditions
        self._secret = os.environ.get(callback.secret_env, "")
        if not self._secret:
            raise InputError("bad_line", f"the callback's secret is missing: set {callback.secret_env}")
        self._client = httpx.Client(timeout=_TIMEOUT_S, trust_env=False, follow_redirects=False)
        self._host = httpx.URL(self._url).host
        self._alarm_key = f"callback {self._host}"

    def deliver(self, now: float | None = None) -> None:
        """Send what is due, oldest first, until one fails. If `now` is given, it stands in for the clock."""
        for row in self._database.rows(_SELECT_PENDING, [self._url, _MOST_REFUSALS]):
            entry = _OutboxEntry(*row)
            if entry.due > (now or time.time()):
                return
            failure = self._post(entry)
            if failure is not None:
                self._record_failure(entry, failure, now)
                return
            self._record_delivery(entry)

    def _post(self, entry: _OutboxEntry) -> _Failure | None:
        """Try once. Returns what went wrong, or None if the result was delivered."""
        body = entry.body.encode()
        timestamp = str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "X-Curvemark-Event": entry.event,
            "X-Curvemark-Timestamp": timestamp,
            "X-Curvemark-Signature": signature(self._secret, timestamp, body),
        }
        try:
            # As a stream, the response's body is never read.
            with self._client.stream("POST", self._url, content=body, headers=headers) as response:
                if response.is_success:
                    return None
                status = response.status_code
                return _Failure(f"it answers {status}", refused=status in _REFUSING_STATUSES)
        except httpx.HTTPError as error:
            return _Failure(type(error).__name__, refused=False)

    def _record_delivery(self, entry: _OutboxEntry) -> None:
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM outbox WHERE id = ?", [entry.id])
            self._alarm_conditions.pop(self._alarm_key, None)

    def _record_failure(self, entry: _OutboxEntry, failure: _Failure, now: float | None) -> None:
        """Set the time of the next try, and raise the alarm if several have failed."""
        tries = entry.tries + 1
        refusals = entry.refusals
        if failure.refused:
            refusals += 1
        with self._database.transaction() as sql:
            due = (now or time.time()) + _pause_s(entry.tries)
            sql.execute(
                "UPDATE outbox SET tries = ?, refusals = ?, due = ? WHERE id = ?", (tries, refusals, due, entry.id)
            )
        if tries >= _TRIES_BEFORE_ALARM:
            self._alarm_conditions[self._alarm_key] = f"Results are not reaching {self._host}: {failure.cause}"


def _pause_s(earlier_failures: int) -> float:
    """The wait after a failure. It is one second after the first, and doubles with each further one."""
    doublings = min(earlier_failures, _MOST_DOUBLINGS)
    return min(2.0**doublings, _LONGEST_PAUSE_S)
