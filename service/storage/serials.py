"""Serial numbers. Each is on disk before any job holds it, so none is issued twice. A crash can leave a gap."""

from __future__ import annotations

import time
from collections.abc import Mapping

from curvemark.recipes.recipe import Counter
from service.replies.refusal import Refusal
from service.storage.database import Database

# A part id can come again once its job has expired. That is a new part, not a retry.
_RETRY_S = 3600.0
_LAST_OF_AN_EXPIRED_JOB = "SELECT 1 FROM serials WHERE counter = ? AND part_id = ? AND issued < ?"


class Serials:
    def __init__(self, database: Database) -> None:
        self._database = database

    def issue(self, counters: Mapping[str, Counter], part_id: str) -> dict[str, str]:
        """The next value of each counter, or the values that this part was given before."""
        if not counters:
            return {}
        issued = {}
        with self._database.transaction() as sql:
            for name, counter in counters.items():
                own = sql.execute(
                    "SELECT value FROM serials WHERE counter = ? AND part_id = ?", (name, part_id)
                ).fetchone()
                if own and sql.execute(_LAST_OF_AN_EXPIRED_JOB, (name, part_id, time.time() - _RETRY_S)).fetchone():
                    sql.execute(
                        "UPDATE serials SET part_id = char(0) || value WHERE counter = ? AND part_id = ?",
                        (name, part_id),
                    )
                    own = None
                (last,) = own or sql.execute("SELECT MAX(value) FROM serials WHERE counter = ?", (name,)).fetchone()
                value = last if own else max(counter.start, 0 if last is None else last + 1)
                if value >= 10**counter.digits:
                    raise Refusal(409, "counter_overflow", f"counter {name} has used up its {counter.digits} digits")
                sql.execute("INSERT OR IGNORE INTO serials VALUES (?, ?, ?, ?)", (name, value, part_id, time.time()))
                issued[name] = f"{value:0{counter.digits}}"
        return issued

    def last(self) -> dict[str, int]:
        return dict(self._database.rows("SELECT counter, MAX(value) FROM serials GROUP BY counter"))
