"""Who did what. Each job's own record says who posted it."""

from __future__ import annotations

import logging
import sqlite3
import time
from typing import Any

from service.storage.database import Database

_COLUMNS = ("id", "time", "actor", "action", "subject", "detail")

log = logging.getLogger("curvemark.audit")


class Audit:
    def __init__(self, database: Database) -> None:
        self._database = database

    def record(self, actor: str, action: str, subject: str = "", detail: str = "") -> None:
        """The deed is done already, so a full disk must not make it look as if it failed. The log has it too."""
        log.info("%s: %s %s %s", actor, action, subject, detail)
        try:
            with self._database.transaction() as sql:
                sql.execute(
                    "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?)", (time.time(), actor, action, subject, detail)
                )
        except sqlite3.OperationalError as error:
            log.error("the audit trail did not take that: %s", error)

    def entries(self, limit: int, before: int) -> list[dict[str, Any]]:
        rows = self._database.rows("SELECT * FROM audit WHERE id < ? ORDER BY id DESC LIMIT ?", (before, limit))
        return [dict(zip(_COLUMNS, row, strict=True)) for row in rows]
