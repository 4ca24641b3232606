"""What waits for a person to confirm it. A doubt outlives a restart."""

from __future__ import annotations

import sqlite3
from enum import StrEnum

from service.storage.database import Database


class Doubt(StrEnum):
    CLOCK = "clock"  # no date is marked
    COUNTERS = "counters"  # no serial is issued
    LINE_STATE = "line state"  # a restored line has yet to be stopped

    def reason(self, database: Database) -> str | None:
        """Why it was raised, or None if it does not stand."""
        row = database.first_row("SELECT reason FROM doubts WHERE subject = ?", [self])
        return None if row is None else str(row[0])

    def raise_in(self, sql: sqlite3.Connection, reason: str) -> None:
        sql.execute("INSERT OR REPLACE INTO doubts VALUES (?, ?)", (self, reason))

    def settle_in(self, sql: sqlite3.Connection) -> None:
        sql.execute("DELETE FROM doubts WHERE subject = ?", [self])
