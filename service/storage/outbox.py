"""The results that are still to be posted to one callback URL. The archive puts them there.

A result is *in line* until the receiver refuses it. It then *stands aside*, and is tried again by itself. After
`MOST_REFUSALS` it is *set aside*: it stays in the table, and is no longer sent.
"""

from __future__ import annotations

from typing import NamedTuple

from service.storage.database import Database

MOST_REFUSALS = 8

_IN_LINE = "refusals = 0"
_STANDS_ASIDE = f"refusals > 0 AND refusals < {MOST_REFUSALS}"
# An event is the job's id, a dot and its state. A job has two if it was uncertain, and then was resolved.
_FIRST_OF_ITS_JOB = (
    "NOT EXISTS (SELECT 1 FROM outbox AS earlier WHERE earlier.id < outbox.id AND earlier.url = outbox.url "
    "AND instr(earlier.event, substr(outbox.event, 1, instr(outbox.event, '.'))) = 1 "
    f"AND earlier.refusals < {MOST_REFUSALS})"
)


class Entry(NamedTuple):
    """One result that is still to be delivered."""

    id: int
    event: str  #: the job's id and state, by which a receiver knows a repeat
    body: str  #: the job as JSON
    due: float  #: the time of the next try, in seconds since 1970
    tries: int  #: how many have failed so far
    refusals: int  #: how many of those were refused


class Outbox:
    """One URL's rows of the `outbox` table. It never offers a result while an earlier one of the same job waits."""

    def __init__(self, database: Database, url: str) -> None:
        self._database = database
        self._url = url

    def in_line(self, limit: int) -> list[Entry]:
        """The oldest results in line, whether they are due or not."""
        return self._select(f"{_IN_LINE} ORDER BY id LIMIT ?", limit)

    def newest_if_untried(self) -> Entry | None:
        newest = "id = (SELECT MAX(id) FROM outbox WHERE url = ?1)"
        entries = self._select(f"{newest} AND tries = 0")
        return entries[0] if entries else None

    def due_aside(self, now: float, limit: int) -> list[Entry]:
        """The results that stand aside and are due, the longest due first."""
        return self._select(f"{_STANDS_ASIDE} AND due <= ? ORDER BY due LIMIT ?", now, limit)

    def count_aside(self, least_tries: int) -> int:
        """How many results stand aside, and have failed at least so often."""
        query = f"SELECT COUNT(*) FROM outbox WHERE url = ? AND {_STANDS_ASIDE} AND tries >= ?"
        ((count,),) = self._database.rows(query, [self._url, least_tries])
        return int(count)

    def remove(self, entry: Entry) -> None:
        with self._database.transaction() as sql:
            sql.execute("DELETE FROM outbox WHERE id = ?", [entry.id])

    def update(self, entry: Entry) -> None:
        values = (entry.tries, entry.refusals, entry.due, entry.id)
        with self._database.transaction() as sql:
            sql.execute("UPDATE outbox SET tries = ?, refusals = ?, due = ? WHERE id = ?", values)

    def _select(self, clauses: str, *values: object) -> list[Entry]:
        """The entries that meet a condition, which further clauses may follow. In them, ?1 is the URL."""
        query = f"SELECT {', '.join(Entry._fields)} FROM outbox WHERE url = ?1 AND {_FIRST_OF_ITS_JOB} AND {clauses}"
        return [Entry(*row) for row in self._database.rows(query, [self._url, *values])]
