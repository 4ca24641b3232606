"""Watches the system's clock, which decides the dates that are marked and the records that are deleted.

The service keeps a *steady time* of its own, which no setting of the clock moves. An *era* is a stretch of it in which
the clock kept one lead over it. Each step of the clock begins a new era, and so does a long time out of service,
which cannot be told from a step.
"""

from __future__ import annotations

import contextlib
import sqlite3
import threading
from dataclasses import dataclass
from datetime import UTC, datetime

from hardware.clock import SYSTEM, Clock
from service.replies.refusal import Refusal
from service.storage.audit import Audit
from service.storage.database import Database
from service.storage.doubts import Doubt

SAVE_INTERVAL_S = 10.0

_LARGEST_STEP_S = 3600.0  # that needs no confirmation, and the longest time out of service that ages the records
_SLACK_S = 60.0  # a time server's corrections, and the skew between machines, stay within this
_PERSONS_SLACK_S = 300.0  # by which the time that a person states may differ from the clock

_LATEST_RECORD = "SELECT MAX(time) FROM (SELECT MAX(accepted) AS time FROM jobs UNION SELECT MAX(time) FROM audit)"


@dataclass
class _Era:
    number: int
    lead_s: float  #: the clock's reading less the steady time
    last_seen: float  #: in steady time


class ClockWatch:
    def __init__(self, database: Database, audit: Audit, clock: Clock = SYSTEM) -> None:
        self._database = database
        self._audit = audit
        self._clock = clock
        self._lock = threading.Lock()  # never held while the disk is asked, since each part with a date needs it
        self._saving = threading.Lock()
        self._eras = self._load_eras()
        self._first_unsaved = len(self._eras) - 1  # a place in that list; the last era is never saved for good
        self.doubt = Doubt.CLOCK.reason(database)  #: why no date is marked
        self._saved_doubt = self.doubt

        last = self._eras[-1]
        self._latest_reading = last.last_seen + last.lead_s
        out_of_service_s = self._clock.time() - self._latest_reading
        counted_s = out_of_service_s if 0 < out_of_service_s <= _LARGEST_STEP_S else 0.0
        self._steady_origin = last.last_seen + counted_s - self._clock.monotonic()
        self._trusted_lead_s = self._clock.time() - self._steady()
        self._look()

    def refuse_if_in_doubt(self) -> None:
        self._look()
        if self.doubt:
            message = f"{self.doubt}, so no date is marked until someone confirms the clock"
            raise Refusal(409, "clock_unconfirmed", message)

    def conditions(self) -> dict[str, str]:
        self._look()
        if self.doubt != self._saved_doubt:
            with contextlib.suppress(sqlite3.OperationalError):
                self.save()
        return {"clock": f"No date is marked, because {self.doubt}"} if self.doubt else {}

    def confirm(self, stated_time: float, actor: str) -> None:
        """Trust the clock again. `stated_time` is what a person says that the time is, in seconds since 1970."""
        self._look()
        with self._lock:
            now = self._clock.time()
            if abs(now - stated_time) > _PERSONS_SLACK_S:
                message = f"the service's clock says {readable_time(now)}, not {readable_time(stated_time)}"
                raise Refusal(409, "bad_clock", f"{message}; set it right first")
            self.doubt = None
            self._latest_reading = now
            self._trusted_lead_s = now - self._steady()
        self.save()
        self._audit.record(actor, "confirm clock", readable_time(now))

    def cutoff(self, age_s: float) -> float:
        """A reading of the clock, such that whatever carries an earlier one is truly older than `age_s`."""
        self._look()
        with self._lock:
            born = self._steady() - age_s
            # A record of the last `age_s` carries a time of one of these eras, and may come from the slowest.
            return born + min(era.lead_s for era in self._eras if era.last_seen >= born or era is self._eras[-1])

    def save(self) -> None:
        """Write down how far the steady time has come, and any doubt."""
        self._look()
        with self._saving:
            with self._lock:
                rows = [(era.number, era.lead_s, era.last_seen) for era in self._eras[self._first_unsaved :]]
                doubt = self.doubt
            with self._database.transaction() as sql:
                sql.executemany("INSERT OR REPLACE INTO eras VALUES (?, ?, ?)", rows)
                if doubt:
                    Doubt.CLOCK.raise_in(sql, doubt)
                else:
                    Doubt.CLOCK.settle_in(sql)
            self._first_unsaved += len(rows) - 1
            self._saved_doubt = doubt

    def _steady(self) -> float:
        return self._steady_origin + self._clock.monotonic()

    def _look(self) -> None:
        """Read the clock. Begin a new era if it has stepped, and raise a doubt if the step is one that matters."""
        with self._lock:
            now = self._clock.time()
            steady = self._steady()
            lead_s = now - steady
            era = self._eras[-1]
            era.last_seen = steady
            if abs(lead_s - era.lead_s) > _SLACK_S:
                self._eras.append(_Era(era.number + 1, lead_s, steady))
            self.doubt = self.doubt or self._cause_of_doubt(now, lead_s - self._trusted_lead_s)
            self._latest_reading = max(self._latest_reading, now)

    def _cause_of_doubt(self, now: float, step_s: float) -> str | None:
        if abs(step_s) > _LARGEST_STEP_S:
            return f"the clock jumped from {readable_time(now - step_s)} to {readable_time(now)}"
        if now < self._latest_reading - _SLACK_S:
            return f"the clock went back from {readable_time(self._latest_reading)} to {readable_time(now)}"
        return None

    def _load_eras(self) -> list[_Era]:
        """The eras, oldest first. The first begins at the latest record, or now if there is none."""
        eras = [_Era(*row) for row in self._database.rows("SELECT * FROM eras ORDER BY number")]
        if not eras:
            ((latest_record,),) = self._database.rows(_LATEST_RECORD)
            eras = [_Era(number=1, lead_s=0.0, last_seen=latest_record or self._clock.time())]
        return eras


def readable_time(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M UTC")
