"""Callbacks, which post each finished job to a configured URL: signed, and at least once.

The archive puts the results into the database's outbox. They are sent from there, so no part waits for a receiver.
They go in order, and all wait while the receiver is down. One that it will not take stands aside for the others.
"""

from __future__ import annotations

import hmac
import os
import time
from typing import NamedTuple

import httpx

from curvemark import InputError
from curvemark.config.records import Callback
from service.storage.audit import Audit
from service.storage.database import Database
from service.storage.outbox import MOST_REFUSALS, Entry, Outbox

_TIMEOUT_S = 5
_LONGEST_PAUSE_S = 300.0
_MOST_DOUBLINGS = 20  # of the pause; this only keeps the power from overflowing
_TRIES_BEFORE_ALARM = 3
_SET_ASIDE_ALARM_S = 60.0  # how long that alarm is active; it then shows until someone acknowledges it
_BATCH = 100  # results in line
_RETRY_BATCH = 10  # results that stand aside; few, so that new results never wait long for them

_REFUSING_STATUSES = (400, 409, 413, 422)  # the receiver is working, but turns down this very result
_UNAVAILABLE_STATUSES = (429, 502, 503, 504)  # it takes no result at present


class _Failure(NamedTuple):
    """Why a try did not deliver its result."""

    cause: str
    status: int | None  #: None if the receiver did not answer

    @property
    def is_refusal(self) -> bool:
        return self.status in _REFUSING_STATUSES

    @property
    def is_outage(self) -> bool:
        return self.status is None or self.status in _UNAVAILABLE_STATUSES


def signature(secret: str, timestamp: str, body: bytes) -> str:
    """The value of X-Curvemark-Signature: an HMAC over the timestamp, a dot and the body."""
    message = timestamp.encode() + b"." + body
    return hmac.new(secret.encode(), message, "sha256").hexdigest()


class CallbackSender:
    """Delivers the outbox's results for one URL.

    `number` is the callback's place in line.toml, from 1. Alarms give that and the host, since a URL may hold a secret.
    `alarm_conditions` is the line monitor's. The sender keeps an entry there while results do not arrive.
    """

    def __init__(
        self, database: Database, callback: Callback, number: int, alarm_conditions: dict[str, str], audit: Audit
    ) -> None:
        self._outbox = Outbox(database, callback.url)
        self._url = callback.url
        self._alarm_conditions = alarm_conditions
        self._audit = audit
        self._secret = os.environ.get(callback.secret_env, "")
        if not self._secret:
            raise InputError("bad_line", f"the callback's secret is missing: set {callback.secret_env}")
        self._client = httpx.Client(timeout=_TIMEOUT_S, trust_env=False, follow_redirects=False)
        self._name = f"callback {number} ({httpx.URL(self._url).host})"
        self._set_aside_alarm = f"{self._name} set aside"
        self._set_aside_alarm_ends = 0.0
        self._last_failure: _Failure | None = None
        self._now: float | None = None

    def deliver(self, now: float | None = None) -> None:
        """Send what is due. If `now` is given, it stands in for the clock."""
        self._now = now
        blocker = self._send_those_in_line()
        if blocker is None:
            self._retry_those_aside()
            is_failing = self._outbox.count_aside(_TRIES_BEFORE_ALARM) > 0
        else:
            is_failing = blocker.tries >= _TRIES_BEFORE_ALARM
            if is_failing:
                self._probe_behind(blocker)

        if is_failing:
            cause = f": {self._last_failure.cause}" if self._last_failure else ""
            self._alarm_conditions[self._name] = f"Results are not reaching {self._name}{cause}"
        elif blocker is None:
            self._alarm_conditions.pop(self._name, None)
        if self._time() > self._set_aside_alarm_ends:
            self._alarm_conditions.pop(self._set_aside_alarm, None)

    def _send_those_in_line(self) -> Entry | None:
        """Send results oldest first. Returns the one at which the line has to wait, if any."""
        for entry in self._outbox.in_line(_BATCH):
            if entry.tries and entry.due > self._time():
                return entry
            failure = self._post(entry)
            if failure is None:
                self._outbox.remove(entry)
                continue
            failed = self._record_failure(entry, failure, refused=failure.is_refusal)
            if not failure.is_refusal:
                return failed
        return None

    def _retry_those_aside(self) -> None:
        for entry in self._outbox.due_aside(self._time(), _RETRY_BATCH):
            failure = self._try(entry)
            if failure is not None and failure.is_outage:
                return

    def _probe_behind(self, blocker: Entry) -> None:
        """Find out whether an answer such as 500 is meant for one result or for all.

        The newest result gets one try. If the receiver takes it and still fails the blocker, that counts as a refusal.
        """
        if self._last_failure is None or self._last_failure.is_outage:
            return
        newest = self._outbox.newest_if_untried()
        if newest is None or self._try(newest) is not None:
            return
        failure = self._post(blocker)
        if failure is None:
            self._outbox.remove(blocker)
        else:
            self._record_failure(blocker, failure, refused=not failure.is_outage)

    def _try(self, entry: Entry) -> _Failure | None:
        """Post a result, and record how that went."""
        failure = self._post(entry)
        if failure is None:
            self._outbox.remove(entry)
        else:
            self._record_failure(entry, failure, refused=failure.is_refusal)
        return failure

    def _post(self, entry: Entry) -> _Failure | None:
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
                return _Failure(f"it answers {response.status_code}", response.status_code)
        except httpx.HTTPError as error:
            return _Failure(type(error).__name__, status=None)

    def _record_failure(self, entry: Entry, failure: _Failure, refused: bool) -> Entry:
        """Set the time of the next try, and return the entry as it now is."""
        self._last_failure = failure
        failed = entry._replace(
            tries=entry.tries + 1,
            refusals=entry.refusals + 1 if refused else entry.refusals,
            due=self._time() + _pause_s(entry.tries),
        )
        self._outbox.update(failed)
        if failed.refusals >= MOST_REFUSALS:
            self._announce_set_aside(entry, failure)
        return failed

    def _announce_set_aside(self, entry: Entry, failure: _Failure) -> None:
        self._audit.record("service", "set aside result", entry.event, f"{self._name}: {failure.cause}")
        message = f"A result that {self._name} refuses has been set aside. The audit trail names it"
        self._alarm_conditions[self._set_aside_alarm] = message
        self._set_aside_alarm_ends = self._time() + _SET_ASIDE_ALARM_S

    def _time(self) -> float:
        return self._now or time.time()


def _pause_s(earlier_failures: int) -> float:
    """The wait after a failure. It is one second after the first, and doubles with each further one."""
    doublings = min(earlier_failures, _MOST_DOUBLINGS)
    return min(2.0**doublings, _LONGEST_PAUSE_S)
