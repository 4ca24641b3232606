"""Serial numbers. Each is on disk before any job holds it, so none is issued twice. A crash can leave a gap."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Mapping

from curvemark.recipes.recipe import Counter
from service.replies.refusal import Refusal
from service.storage.database import Database

# A part id can come again once its job has expired. That is a new part, which needs a new serial. So a request
# counts as a retry only for this long after the part id was given its serial.
_RETRY_S = 3600.0


class Serials:
    """Issues the values of the recipes' counters. Recipes that use one counter name share one count."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def issue(self, counters: Mapping[str, Counter], part_id: str) -> dict[str, str]:
        """The next value of each counter, with its leading zeros. A retry gets the values that it was given before."""
        if not counters:
            return {}
        issued = {}
        with self._database.transaction(urgent=True) as sql:
            for name, counter in counters.items():
                value = _value_for_part(sql, name, counter, part_id)
                if value >= 10**counter.digits:
                    raise Refusal(409, "counter_overflow", f"counter {name} has used up its {counter.digits} digits")
                # A retry's row exists already.
                sql.execute("INSERT OR IGNORE INTO serials VALUES (?, ?, ?, ?)", (name, value, part_id, time.time()))
                issued[name] = f"{value:0{counter.digits}}"
        return issued

    def last(self) -> dict[str, int]:
        """The last value that each counter has issued."""
        return dict(self._database.rows("SELECT counter, MAX(value) FROM serials GROUP BY counter"))


def _value_for_part(sql: sqlite3.Connection, name: str, counter: Counter, part_id: str) -> int:
    """The value that a part id was given a short while ago, or else the counter's next."""
    query = "SELECT value, issued FROM serials WHERE counter = ? AND part_id = ?"
    earlier = sql.execute(query, (name, part_id)).fetchone()
    if earlier is not None:
        value, issued_at = earlier
        is_retry = issued_at >= time.time() - _RETRY_S
        if is_retry:
            return int(value)
        _free_part_id(sql, name, part_id)
    return _next_value(sql, name, counter)


def _free_part_id(sql: sqlite3.Connection, name: str, part_id: str) -> None:
    """Let a part id take another serial of this counter, while its earlier serial stays used.

    The earlier row's part id becomes a NUL followed by the serial. That is unique, and no real part id holds a NUL.
    """
    sql.execute("UPDATE serials SET part_id = char(0) || value WHERE counter = ? AND part_id = ?", (name, part_id))


def _next_value(sql: sqlite3.Connection, name: str, counter: Counter) -> int:
    """One more than the counter's last value, or its `start` if that is higher."""
    (last,) = sql.execute("SELECT MAX(value) FROM serials WHERE counter = ?", (name,)).fetchone()
    following = 0 if last is None else last + 1
    return max(counter.start, following)
