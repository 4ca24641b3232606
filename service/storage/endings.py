"""How each part ended, in rows so small that a whole shift can be summed at once.

A job may be archived again, as when a person resolves it. Its rows and its product's tally then follow.
"""

from __future__ import annotations

import sqlite3
from typing import NamedTuple

from service.storage.database import Database
from workers.jobs.job import Job, State

_ADD_TO_TALLY = """
    INSERT INTO tallies VALUES (?1, ?2, ?3)
    ON CONFLICT DO UPDATE SET parts = parts + ?2, marked = marked + ?3
"""
_SUM_BY_INTERVAL = """
    SELECT CAST((time - ?1) / ?3 AS INTEGER) AS interval, code, COUNT(*),
           COUNT(expected_error_pct), TOTAL(expected_error_pct), MAX(expected_error_pct)
    FROM endings WHERE time >= ?1 AND time < ?2 GROUP BY interval, code
"""


class Tally(NamedTuple):
    parts: int
    marked: int


class Group(NamedTuple):
    """The parts that ended in one way in one interval."""

    interval: int  #: counted from 0
    code: str | None  #: None for those that were marked
    parts: int
    estimates: int  #: how many of them have an expected error
    error_sum_pct: float
    worst_error_pct: float | None


class _Ending(NamedTuple):
    code: str | None
    expected_error_pct: float | None = None


def record_endings(sql: sqlite3.Connection, job: Job) -> None:
    """Write the rows of a job that has ended, unless it is no part of production."""
    if not job.spec.mark or job.spec.trial:
        return
    query = "SELECT COUNT(*), COUNT(code), MIN(time) FROM endings WHERE job = ?"
    earlier_parts, earlier_losses, earlier_time = sql.execute(query, [job.id]).fetchone()
    time = earlier_time or job.times[job.state]
    endings = _endings_of(job)
    for part, ending in enumerate(endings):
        sql.execute("INSERT OR REPLACE INTO endings VALUES (?, ?, ?, ?, ?)", (job.id, part, time, *ending))

    if job.spec.changeover is not None:
        marked = sum(ending.code is None for ending in endings)
        earlier_marked = earlier_parts - earlier_losses
        sql.execute(_ADD_TO_TALLY, (job.spec.changeover, len(endings) - earlier_parts, marked - earlier_marked))


def tally_of(database: Database, changeover: int) -> Tally:
    row = database.first_row("SELECT parts, marked FROM tallies WHERE changeover = ?", [changeover])
    return Tally(*row) if row else Tally(0, 0)


def groups_between(database: Database, since: float, until: float, interval_s: float) -> list[Group]:
    return [Group(*row) for row in database.rows(_SUM_BY_INTERVAL, (since, until, interval_s))]


def _endings_of(job: Job) -> list[_Ending]:
    """One for the job, or one for each part of its tray. A part that was left out has its own cause."""
    whole_job = {"error": None, "expected_error_pct": (job.report or {}).get("expected_error_pct")}
    endings = []
    for part in job.parts or [whole_job]:
        if part["error"]:
            endings.append(_Ending(part["error"]["code"]))
        elif job.state == State.DONE:
            endings.append(_Ending(None, part["expected_error_pct"]))
        else:
            endings.append(_Ending(job.error.code if job.error else job.state))
    return endings
