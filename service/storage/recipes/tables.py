"""The rows that hold recipes. A query runs either by itself or within a transaction, as its `Rows` does."""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Callable, Sequence
from typing import Any

from curvemark.recipes.editions import as_stored
from service.storage.recipes.records import UNRELEASED, Draft, Version

Rows = Callable[[str, Sequence[object]], list[Any]]

_VERSIONS = """
    SELECT name, version, options, surface, COALESCE(actor, ''), saved, COALESCE(note, ''), COALESCE(files, '{}'),
        name IN (SELECT name FROM retired_recipes)
    FROM recipes LEFT JOIN recipe_releases USING (name, version)
"""
_LATEST_VERSIONS = f"{_VERSIONS} WHERE (name, version) IN (SELECT name, MAX(version) FROM recipes GROUP BY name)"
_DRAFTS = "SELECT name, options, surface, actor, saved, note, based_on FROM recipe_drafts"


def rows_within(sql: sqlite3.Connection) -> Rows:
    """Queries that see what a transaction sees."""
    return lambda query, parameters: sql.execute(query, parameters).fetchall()


def versions(rows: Rows, name: str, up_to: int | None, limit: int) -> list[Version]:
    """A recipe's versions, newest first, from the version `up_to` or else from the latest."""
    query = f"{_VERSIONS} WHERE name = ?1 AND (?2 IS NULL OR version <= ?2) ORDER BY version DESC LIMIT ?3"
    return [_version(row) for row in rows(query, [name, up_to, limit])]


def latest_version(rows: Rows, name: str) -> Version | None:
    return next(iter(versions(rows, name, up_to=None, limit=1)), None)


def latest_versions(rows: Rows) -> list[Version]:
    """The latest version of each recipe, retired or not, in the order of their names."""
    return [_version(row) for row in rows(f"{_LATEST_VERSIONS} ORDER BY name", [])]


def latest_versions_naming(rows: Rows, file_name: str) -> list[Version]:
    """Those that have a file's name anywhere. A transaction need not read the others to find the file's users."""
    query = f"{_LATEST_VERSIONS} AND (instr(options, ?) OR surface = ?) ORDER BY name"
    return [_version(row) for row in rows(query, [json.dumps(file_name), file_name])]


def add_version(sql: sqlite3.Connection, version: Version) -> None:
    key = (version.name, version.version)
    sql.execute("INSERT INTO recipes VALUES (?, ?, ?, ?)", (*key, json.dumps(version.options), version.saved))
    details = (version.by, version.note, version.surface, json.dumps(version.files))
    sql.execute("INSERT INTO recipe_releases VALUES (?, ?, ?, ?, ?, ?)", (*key, *details))


def set_retired(sql: sqlite3.Connection, name: str, retired: bool) -> None:
    if retired:
        sql.execute("INSERT OR IGNORE INTO retired_recipes VALUES (?)", [name])
    else:
        sql.execute("DELETE FROM retired_recipes WHERE name = ?", [name])


def draft(rows: Rows, name: str) -> Draft | None:
    return next((_draft(row) for row in rows(f"{_DRAFTS} WHERE name = ?", [name])), None)


def drafts(rows: Rows) -> list[Draft]:
    return [_draft(row) for row in rows(f"{_DRAFTS} ORDER BY name", [])]


def save_draft(sql: sqlite3.Connection, draft: Draft) -> None:
    values = (draft.name, json.dumps(draft.options), draft.surface, draft.based_on, draft.by, draft.note, draft.saved)
    sql.execute("INSERT OR REPLACE INTO recipe_drafts VALUES (?, ?, ?, ?, ?, ?, ?)", values)


def delete_draft(sql: sqlite3.Connection, name: str) -> None:
    sql.execute("DELETE FROM recipe_drafts WHERE name = ?", [name])


def _version(row: Sequence[Any]) -> Version:
    name, version, options, surface, by, saved, note, files, retired = row
    return Version(
        name=name,
        version=version,
        options=as_stored(json.loads(options)),
        surface=surface,
        by=by,
        saved=saved,
        note=note,
        files=json.loads(files),
        retired=retired,
    )


def _draft(row: Sequence[Any]) -> Draft:
    name, options, surface, by, saved, note, based_on = row
    return Draft(
        name=name,
        version=UNRELEASED,
        options=json.loads(options),
        surface=surface,
        by=by,
        saved=saved,
        note=note,
        based_on=based_on,
    )
