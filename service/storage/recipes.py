"""Recipes. Nothing is overwritten: a job keeps the version that it was accepted with."""

from __future__ import annotations

import json
import sqlite3
import time
from typing import Any

from pydantic import BaseModel

from curvemark.recipes.editions import as_stored
from curvemark.recipes.recipe import Recipe
from service.replies.refusal import Refusal
from service.storage.database import Database

# A version of NULL selects the latest.
_SELECT_RECIPE = (
    "SELECT version, options FROM recipes WHERE name = ?1 AND (?2 IS NULL OR version = ?2) "
    "ORDER BY version DESC LIMIT 1"
)


class StoredRecipe(BaseModel):
    """One version of a recipe. Versions count from 1."""

    name: str
    version: int
    options: dict[str, Any]


class Recipes:
    def __init__(self, database: Database) -> None:
        self._database = database

    def released(self, name: str) -> StoredRecipe:
        """The version that a new job gets."""
        return self.get(name)

    def put(self, name: str, recipe: Recipe) -> StoredRecipe:
        """Save a new version, unless the latest one says the same.

        Defaults are written out too, so that a later release with other defaults does not change the recipe.
        """
        options = recipe.model_dump(mode="json")
        with self._database.transaction() as sql:
            latest = _latest_recipe(sql, name)
            if latest is None:
                version = 1
            elif latest.options != options:
                version = latest.version + 1
            else:
                return StoredRecipe(name=name, version=latest.version, options=options)
            sql.execute("INSERT INTO recipes VALUES (?, ?, ?, ?)", (name, version, json.dumps(options), time.time()))
        return StoredRecipe(name=name, version=version, options=options)

    def get(self, name: str, version: int | None = None) -> StoredRecipe:
        """One version of a recipe, by default the latest."""
        row = self._database.first_row(_SELECT_RECIPE, [name, version])
        if row is None:
            at_version = "" if version is None else f" at version {version}"
            raise Refusal(404, "unknown_recipe", f"there is no recipe {name!r}{at_version}")
        found_version, options = row
        return _stored_recipe(name, found_version, options)

    def all(self) -> list[StoredRecipe]:
        """The latest version of each recipe."""
        # Beside MAX(), SQLite takes the other columns from the row that holds the maximum.
        rows = self._database.rows("SELECT name, MAX(version), options FROM recipes GROUP BY name ORDER BY name")
        return [_stored_recipe(name, version, options) for name, version, options in rows]


def _latest_recipe(sql: sqlite3.Connection, name: str) -> StoredRecipe | None:
    """A recipe's latest version, as a transaction sees it."""
    query = "SELECT version, options FROM recipes WHERE name = ? ORDER BY version DESC LIMIT 1"
    row = sql.execute(query, [name]).fetchone()
    if row is None:
        return None
    version, options = row
    return _stored_recipe(name, version, options)


def _stored_recipe(name: str, version: int, options_json: str) -> StoredRecipe:
    return StoredRecipe(name=name, version=version, options=as_stored(json.loads(options_json)))
