"""Takes the files of an earlier version or of an archive into the catalog, without replacing any that is there."""

from __future__ import annotations

import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from curvemark.recipes.recipe import Recipe
from service.storage.catalog import StoredFile, name_beside
from service.storage.recipes.records import Edit

_FILE_KEYS = ("pattern", "relief", "font", "model")


class Adoption(NamedTuple):
    edit: Edit  #: which calls its files by the names that they got
    renamed: dict[str, str]  #: the new name of each file whose own was taken


def adopt(sql: sqlite3.Connection, edit: Edit, files: Sequence[StoredFile]) -> Adoption:
    """Give a name to each of an edit's files, whose blobs are stored already."""
    names = {file.name: name_beside(sql, file).name for file in files}
    renamed = {old: new for old, new in names.items() if new != old}
    options = _with_names(edit.recipe.model_dump(mode="json"), renamed)
    if options["elements"]:
        options["elements"] = [_with_names(element, renamed) for element in options["elements"]]
    surface = None if edit.surface is None else renamed.get(edit.surface, edit.surface)
    return Adoption(replace(edit, recipe=Recipe.parse(options), surface=surface), renamed)


def _with_names(source: Mapping[str, Any], renamed: Mapping[str, str]) -> dict[str, Any]:
    changes = {key: renamed[source[key]] for key in _FILE_KEYS if source.get(key) in renamed}
    return {**source, **changes}
