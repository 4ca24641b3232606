"""The audit trail of who did what. Posting a job is not in it, because each job's own record says who posted it."""

from __future__ import annotations

import logging
import sqlite3
import time
from typing import Any

from service.storage.database import Database

_COLUMNS = ("id", "time", "actor", "action", "subject", "detail")

log = logging.getLogger("curvemark.audit")


class Audit:
    """Writes and reads the audit trail."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def record(self, actor: str, action: str, subject: str = "", detail: str = "") -> None:
        """Add an entry to the trail, and to the log.

        The action has already happened, and a full disk must not make it look as if it had failed. So an entry that
        cannot be written raises no error, and is then in the log alone.
        """
        log.info("%s: %s %s %s", actor, action, subject, detail)
        try:
            with self._database.transaction() as sql:
                sql.execute(
                    "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?)", (time.time(), actor, action, subject, detail)
                )
        except sqlite3.OperationalError as error:
            log.error("cannot write to the audit trail: %s", error)

    def entries(self, limit: int, before: int, text: str = "") -> list[dict[str, Any]]:
        """The entries whose id is below `before` and that hold a text in any case of its letters, newest first."""
        holds_text = "instr(lower(actor || ' ' || action || ' ' || subject || ' ' || detail), lower(?))"
        query = f"SELECT * FROM audit WHERE id < ? AND {holds_text} ORDER BY id DESC LIMIT ?"
        rows = self._database.rows(query, (before, text, limit))
        return [dict(zip(_COLUMNS, row, strict=True)) for row in rows]
