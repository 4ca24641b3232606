"""Serial numbers. Each is on disk before any job holds it, so none is issued twice. A crash can leave a gap."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Mapping

from curvemark.recipes.recipe import Counter
from service.replies.refusal import Refusal
from service.storage.database import Database, distinct_values
from service.storage.doubts import Doubt

# A part id can come again once its job has expired. That is a new part, which needs a new serial. So a request
# counts as a retry only for this long after the part id was given its serial.
_RETRY_S = 3600.0

# A tray's further serials are held under its part id, this character and a number. No real part id holds it.
_TRAY_SEPARATOR = "\x01"
HOLDERS_PART_ID = "substr(part_id, 1, instr(part_id || char(1), char(1)) - 1)"  #: the SQL that cuts those off again

# The part id of a serial that no part holds: a NUL and the serial. That is unique, and no real part id has a NUL.
_NO_HOLDER = "char(0) || value"
_SKIPPED = "char(0) || 'skip ' || value"  # likewise, for one that a person has only declared to be used
_UNDO_LAST_SKIP = (
    f"DELETE FROM serials WHERE counter = ?1 AND part_id = {_SKIPPED} "
    "AND value = (SELECT MAX(value) FROM serials WHERE counter = ?1)"
)

_LAST_VALUES = (
    "SELECT found, (SELECT MAX(value) FROM serials WHERE counter = found) "
    f"FROM ({distinct_values('serials', 'counter')})"
)


class Serials:
    """Issues the values of the recipes' counters. Recipes that use one counter name share one count."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.doubt = Doubt.COUNTERS.reason(database)  #: why no serial is issued

    def issue(self, counters: Mapping[str, Counter], part_id: str, count: int = 1) -> dict[str, str]:
        """The next value of each counter, with its leading zeros. A retry gets the values that it was given before.

        A tray takes `count` values in a row from each counter, and is given the first.
        """
        if not counters:
            return {}
        holders = [part_id, *(f"{part_id}{_TRAY_SEPARATOR}{place}" for place in range(1, count))]
        issued = {}
        with self._database.transaction(urgent=True) as sql:
            if self.doubt:
                message = f"{self.doubt}, so no serial is issued until someone confirms where each counter goes on"
                raise Refusal(409, "counters_unconfirmed", message)
            for name, counter in counters.items():
                first = _earlier_value(sql, name, holders)
                if first is None:
                    first = _take_values(sql, name, counter, holders)
                if first + count > 10**counter.digits:
                    raise Refusal(409, "counter_overflow", f"counter {name} has used up its {counter.digits} digits")
                issued[name] = f"{first:0{counter.digits}}"
        return issued

    def last(self) -> dict[str, int]:
        """The last value that each counter has issued."""
        return dict(self._database.rows(_LAST_VALUES))

    def confirm(self, following: Mapping[str, int], digits: Mapping[str, int]) -> None:
        """Have each counter go on at its value in `following`, and end any doubt. No serial is ever issued again.

        `digits` has the width of each counter that a recipe uses. While the counters are in doubt, each of those must
        be given, and each that has issued a serial. A value that no part has taken yet can still be corrected.
        """
        with self._database.transaction() as sql:
            for name in following:
                sql.execute(_UNDO_LAST_SKIP, [name])
            last = dict(sql.execute(_LAST_VALUES))
            missing = {*last, *digits} - following.keys()
            if self.doubt and missing:
                raise Refusal(422, "bad_request", f"say where each counter goes on; {min(missing)} is missing")
            for name, value in following.items():
                if name in digits and value >= 10 ** digits[name]:
                    raise Refusal(
                        422, "bad_request", f"counter {name} has only {digits[name]} digits, too few for {value}"
                    )
                _skip_to(sql, name, value, last.get(name, -1))
            Doubt.COUNTERS.settle_in(sql)
        self.doubt = None

    def conditions(self) -> dict[str, str]:
        return {"counters": f"No serial is issued, because {self.doubt}"} if self.doubt else {}


def free_unused_serials(sql: sqlite3.Connection, backup_made: float) -> None:
    """Give no retry a serial whose job is not in the archive. In a backup, that job may have come just too late."""
    sql.execute(
        f"UPDATE serials SET part_id = {_NO_HOLDER} WHERE issued >= ? "
        f"AND part_id != {_SKIPPED} AND {HOLDERS_PART_ID} NOT IN (SELECT part_id FROM jobs)",
        [backup_made - _RETRY_S],
    )


def _skip_to(sql: sqlite3.Connection, name: str, following: int, last: int) -> None:
    """Count the value before `following` as used."""
    if following <= last:
        raise Refusal(422, "bad_request", f"counter {name} has issued {last}, so it cannot go on at {following}")
    if following - 1 > last:
        statement = f"INSERT INTO serials SELECT ?, value, {_SKIPPED}, ? FROM (SELECT ? AS value)"
        sql.execute(statement, (name, time.time(), following - 1))


def _earlier_value(sql: sqlite3.Connection, name: str, holders: list[str]) -> int | None:
    """The first of the values in a row that these holders were given a short while ago, if they were."""
    query = "SELECT value FROM serials WHERE counter = ? AND part_id = ? AND issued >= ?"
    since = time.time() - _RETRY_S
    first = sql.execute(query, (name, holders[0], since)).fetchone()
    if first is None:
        return None
    last = sql.execute(query, (name, holders[-1], since)).fetchone()
    has_them_all = last is not None and last[0] == first[0] + len(holders) - 1
    return int(first[0]) if has_them_all else None


def _take_values(sql: sqlite3.Connection, name: str, counter: Counter, holders: list[str]) -> int:
    """Give each holder one of the counter's next values, and return the first."""
    first = _next_value(sql, name, counter)
    for value, holder in enumerate(holders, first):
        _free_part_id(sql, name, holder)
        sql.execute("INSERT INTO serials VALUES (?, ?, ?, ?)", (name, value, holder, time.time()))
    return first


def _free_part_id(sql: sqlite3.Connection, name: str, part_id: str) -> None:
    """Let a part id take another serial of this counter, while its earlier serial stays used."""
    sql.execute(f"UPDATE serials SET part_id = {_NO_HOLDER} WHERE counter = ? AND part_id = ?", (name, part_id))


def _next_value(sql: sqlite3.Connection, name: str, counter: Counter) -> int:
    """One more than the counter's last value, or its `start` if that is higher."""
    (last,) = sql.execute("SELECT MAX(value) FROM serials WHERE counter = ?", (name,)).fetchone()
    following = 0 if last is None else last + 1
    return max(counter.start, following)
