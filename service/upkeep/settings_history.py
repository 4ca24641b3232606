"""Each line.toml that the service has run with. A change is audited at the start at which it takes effect."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from curvemark import Line
from service.replies.refusal import Refusal
from service.storage.audit import Audit
from service.storage.database import Database
from workers.jobs.job import settings_hash
from workers.jobs.line_settings import stated_settings

_ACTOR = "service"  # nobody can say who edited the file
_SELECT = "SELECT hash, calibration, settings FROM line_settings"


class StoredSettings(BaseModel):
    """One state of line.toml."""

    hash: str = Field(description="As a job's `line_settings` names it.")
    calibration: str = Field(description="As a job's `calibration` names it.")
    settings: dict[str, Any] = Field(description="The keys that were given, and the SHA-256 of any correction file.")


class SettingsHistory:
    def __init__(self, database: Database, audit: Audit, line: Line) -> None:
        self._database = database
        self._audit = audit
        settings = stated_settings(line) | _correction_file_digest(line)
        calibration = settings_hash(line.geometry())
        self.running = StoredSettings(hash=settings_hash(settings), calibration=calibration, settings=settings)

    def record_start(self) -> None:
        """Keep the running settings, and audit how they differ from those of the last start."""
        running = self.running
        earlier = latest_settings(self._database)
        if earlier == running:
            return
        if earlier is None:
            self._audit.record(_ACTOR, "line.toml", running.hash, f"first recorded; calibration {running.calibration}")
        else:
            changes = "; ".join(_changes(earlier.settings, running.settings))
            self._audit.record(_ACTOR, "line.toml", running.hash, f"was {earlier.hash}: {changes}")
            if earlier.calibration != running.calibration:
                self._audit.record(_ACTOR, "calibration", running.calibration, f"was {earlier.calibration}")
        with self._database.transaction() as sql:
            row = (running.hash, json.dumps(running.settings), running.calibration)
            sql.execute("INSERT OR REPLACE INTO line_settings VALUES (?, ?, ?)", row)

    def get(self, wanted_hash: str) -> StoredSettings:
        """The settings of this hash, or the latest ones that had this calibration."""
        query = f"{_SELECT} WHERE ? IN (hash, calibration) ORDER BY rowid DESC"
        row = self._database.first_row(query, [wanted_hash])
        if row is None:
            raise Refusal(404, "unknown_settings", f"the service has kept no settings with the hash {wanted_hash}")
        return _stored_settings(*row)


def latest_settings(database: Database) -> StoredSettings | None:
    """Those of the last start. A row that is written again becomes the newest."""
    row = database.first_row(f"{_SELECT} ORDER BY rowid DESC LIMIT 1")
    return None if row is None else _stored_settings(*row)


def _correction_file_digest(line: Line) -> dict[str, str]:
    """A scan card's correction file is part of its calibration, and can be replaced under the same name."""
    station = line.station
    file_name = station.rtc.correction_file if station.rtc else station.cor_file
    try:
        return {"correction_file_sha256": hashlib.sha256(Path(file_name).read_bytes()).hexdigest()}
    except OSError:  # there is none, or the station is driven from another machine
        return {}


def _stored_settings(digest: str, calibration: str, settings: str) -> StoredSettings:
    return StoredSettings(hash=digest, calibration=calibration, settings=json.loads(settings))


def _changes(before: Mapping[str, Any], after: Mapping[str, Any], section: str = "") -> Iterator[str]:
    for key in sorted({*before, *after}):
        old = before.get(key)
        new = after.get(key)
        if isinstance(old, dict) or isinstance(new, dict):
            yield from _changes(old or {}, new or {}, f"{section}{key}.")
        elif old != new:
            yield f"{section}{key} {_shown(old)} -> {_shown(new)}"


def _shown(value: object) -> str:
    return "default" if value is None else json.dumps(value)
