"""An alarm shows until its cause has gone and someone has acknowledged it."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping

from pydantic import BaseModel

from service.replies.refusal import Refusal
from service.storage.audit import Audit


class Alarm(BaseModel):
    id: int
    code: str
    message: str
    raised: float
    active: bool = True
    acknowledged_by: str | None = None


class Alarms:
    """They live in memory, so a full disk can still raise one. The audit trail has their history."""

    def __init__(self, audit: Audit) -> None:
        self._audit, self._lock = audit, threading.Lock()
        self._alarms: dict[str, Alarm] = {}

    def update(self, conditions: Mapping[str, str]) -> None:
        """`conditions` has a message for every code that is wrong now."""
        raised: list[tuple[str, str]] = []
        with self._lock:
            for code, message in conditions.items():
                if code not in self._alarms or not self._alarms[code].active:
                    self._alarms[code] = Alarm(
                        id=time.time_ns() // 1000 + len(raised), code=code, message=message, raised=time.time()
                    )
                    raised.append((code, message))
                self._alarms[code].message = message
            for code, alarm in list(self._alarms.items()):
                alarm.active = code in conditions
                if not alarm.active and alarm.acknowledged_by:
                    del self._alarms[code]
        for code, message in raised:
            self._audit.record("service", "alarm", code, message)

    def acknowledge(self, alarm_id: int, actor: str) -> None:
        with self._lock:
            alarm = next((alarm for alarm in self._alarms.values() if alarm.id == alarm_id), None)
            if alarm is None:
                raise Refusal(404, "unknown_alarm", f"there is no alarm {alarm_id}")
            alarm.acknowledged_by = actor
        self._audit.record(actor, "acknowledge", alarm.code)

    def shown(self) -> list[Alarm]:
        with self._lock:
            alarms = (
                alarm.model_copy() for alarm in self._alarms.values() if alarm.active or not alarm.acknowledged_by
            )
            return sorted(alarms, key=lambda alarm: (bool(alarm.acknowledged_by), not alarm.active, -alarm.raised))
