"""The line's alarms. Each shows until its cause has gone and someone has acknowledged it."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping

from pydantic import BaseModel

from service.line.alarm_advice import advice_for
from service.replies.refusal import Refusal
from service.storage.audit import Audit


class Alarm(BaseModel):
    """Something that is wrong with the line, or was wrong and has not been acknowledged."""

    id: int
    code: str
    message: str
    advice: str  #: what to do about it
    raised: float  #: in seconds since 1970
    active: bool = True  #: its cause is still there
    acknowledged_by: str | None = None


class Alarms:
    """The alarms live in memory, so a full disk can still raise one. The audit trail has their history."""

    def __init__(self, audit: Audit) -> None:
        self._audit = audit
        self._lock = threading.Lock()
        self._alarms: dict[str, Alarm] = {}  # by code

    def update(self, conditions: Mapping[str, str]) -> None:
        """Bring the alarms up to date. `conditions` has a message for the code of everything that is wrong now."""
        with self._lock:
            new_codes = self._raise_new(conditions)
            self._clear_old(conditions)
        for code in new_codes:
            self._audit.record("service", "alarm", code, conditions[code])

    def acknowledge(self, alarm_id: int, actor: str) -> None:
        with self._lock:
            alarm = self._find(alarm_id)
            alarm.acknowledged_by = actor
        self._audit.record(actor, "acknowledge", alarm.code)

    def shown(self) -> list[Alarm]:
        """Copies of the alarms that show: unacknowledged before acknowledged, then active first, then newest first."""
        with self._lock:
            alarms = [alarm.model_copy() for alarm in self._alarms.values() if _shows(alarm)]
        return sorted(alarms, key=lambda alarm: (bool(alarm.acknowledged_by), not alarm.active, -alarm.raised))

    def _raise_new(self, conditions: Mapping[str, str]) -> list[str]:
        """Raise an alarm for each condition without an active one, and return their codes."""
        new_codes: list[str] = []
        for code, message in conditions.items():
            known = self._alarms.get(code)
            if known is not None and known.active:
                known.message = message
                continue
            microseconds = time.time_ns() // 1000
            alarm_id = microseconds + len(new_codes)  # alarms that are raised in one microsecond must still differ
            self._alarms[code] = Alarm(
                id=alarm_id, code=code, message=message, advice=advice_for(code), raised=time.time()
            )
            new_codes.append(code)
        return new_codes

    def _clear_old(self, conditions: Mapping[str, str]) -> None:
        """Note which causes have gone, and drop the alarms that no longer show."""
        for code, alarm in list(self._alarms.items()):
            alarm.active = code in conditions
            if not _shows(alarm):
                del self._alarms[code]

    def _find(self, alarm_id: int) -> Alarm:
        for alarm in self._alarms.values():
            if alarm.id == alarm_id:
                return alarm
        raise Refusal(404, "unknown_alarm", f"there is no alarm {alarm_id}")


def _shows(alarm: Alarm) -> bool:
    return alarm.active or not alarm.acknowledged_by
