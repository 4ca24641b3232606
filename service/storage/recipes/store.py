"""The life cycle of recipes. No version is overwritten: a job keeps the one that it was accepted with.

Each change checks its precondition within the transaction that writes it, so of two rival edits only one succeeds.
"""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from curvemark.recipes.recipe import Recipe
from service.replies.refusal import Refusal
from service.storage import catalog
from service.storage.catalog import StoredFile
from service.storage.database import Database
from service.storage.recipes import tables
from service.storage.recipes.adoption import adopt
from service.storage.recipes.preconditions import ALWAYS, Precondition, stale
from service.storage.recipes.records import UNRELEASED, Draft, Edit, Version
from service.storage.recipes.tables import rows_within

Record = TypeVar("Record", Version, Draft)


class Restored(NamedTuple, Generic[Record]):
    """A recipe that was saved together with files."""

    stored: Record
    renamed: dict[str, str]  #: the new name of each file whose own was taken


class Recipes:
    def __init__(self, database: Database) -> None:
        self._database = database

    # Released versions

    def released(self, name: str) -> Version:
        """The version that a new job gets. A recipe that is unknown, only a draft or retired is refused."""
        latest = self.get(name)
        _refuse_retired(latest)
        return latest

    def get(self, name: str, version: int | None = None) -> Version:
        """One version of a recipe, by default the latest, even if the recipe is retired."""
        (found,) = self.history(name, version, limit=1)
        if version not in (None, found.version):
            raise Refusal(404, "unknown_recipe", f"there is no recipe {name!r} at version {version}")
        return found

    def history(self, name: str, up_to: int | None, limit: int) -> list[Version]:
        """A recipe's versions, newest first, from the version `up_to` or else from the latest."""
        versions = tables.versions(self._database.rows, name, up_to, limit)
        if not versions:
            raise _unreleased(self._database.rows, name)
        return versions

    def all(self, retired: bool = False) -> list[Version]:
        """The latest version of each recipe that can be run, or else of each that is retired."""
        return [latest for latest in tables.latest_versions(self._database.rows) if latest.retired == retired]

    def put(
        self, name: str, recipe: Recipe, by: str = "", note: str = "", precondition: Precondition = ALWAYS
    ) -> Version:
        """Release a new version, unless the latest says the same. It keeps the latest one's surface."""
        with self._database.transaction() as sql:
            latest = _checked_latest(sql, name, precondition)
            surface = latest.surface if latest else None
            return _release(sql, name, Edit(recipe, surface, by, note))

    def roll_back(
        self, name: str, edit: Edit, files: Sequence[StoredFile], precondition: Precondition
    ) -> Restored[Version]:
        """Release an earlier version's recipe again, with the files that it had."""
        with self._database.transaction() as sql:
            _checked_latest(sql, name, precondition)
            adoption = adopt(sql, edit, files)
            return Restored(_release(sql, name, adoption.edit), adoption.renamed)

    def set_retired(self, name: str, retired: bool, precondition: Precondition = ALWAYS) -> Version:
        """Take a recipe out of use, or bring it back. It keeps its history, its draft and its files."""
        with self._database.transaction() as sql:
            latest = _checked_latest(sql, name, precondition)
            if latest is None:
                raise _unreleased(rows_within(sql), name)
            tables.set_retired(sql, name, retired)
        return latest.model_copy(update={"retired": retired})

    # Drafts

    def draft(self, name: str) -> Draft:
        """A recipe's draft. If it has none, that is refused."""
        return _existing_draft(self._database.rows, name)

    def drafts(self) -> list[Draft]:
        return tables.drafts(self._database.rows)

    def save_draft(
        self, name: str, edit: Edit, based_on: int | None = None, precondition: Precondition = ALWAYS
    ) -> Draft:
        """Save a draft. By default it is based on the same version as the draft before it, or else on the latest."""
        with self._database.transaction() as sql:
            earlier = _checked_draft(sql, name, precondition)
            if based_on is None and earlier is not None:
                based_on = earlier.based_on
            return _save_draft(sql, name, edit, based_on)

    def import_draft(
        self, name: str, edit: Edit, files: Sequence[StoredFile], precondition: Precondition
    ) -> Restored[Draft]:
        """Save a draft that brings its own files."""
        with self._database.transaction() as sql:
            _checked_draft(sql, name, precondition)
            adoption = adopt(sql, edit, files)
            return Restored(_save_draft(sql, name, adoption.edit, based_on=None), adoption.renamed)

    def discard_draft(self, name: str, precondition: Precondition = ALWAYS) -> None:
        with self._database.transaction() as sql:
            _checked_draft(sql, name, precondition)
            _existing_draft(rows_within(sql), name)
            tables.delete_draft(sql, name)

    def release_draft(self, draft: Draft, by: str, note: str) -> Version:
        """Release a draft that the caller has checked. It must be unchanged, and based on the latest version."""
        with self._database.transaction() as sql:
            _checked_draft(sql, draft.name, Precondition(if_match=f'"{draft.tag()}"'))
            latest = tables.latest_version(rows_within(sql), draft.name)
            if latest is not None and latest.version != draft.based_on:
                raise stale(
                    f"{latest.by or 'someone'} has released version {latest.version} since this draft was begun; "
                    f"take those changes into it, and save it with based_on {latest.version}"
                )
            tables.delete_draft(sql, draft.name)
            return _release(sql, draft.name, Edit(draft.recipe(), draft.surface, by, note or draft.note))

    # The files that recipes use

    def replace_file(self, file: StoredFile, by: str) -> list[Version]:
        """Give a name to a stored blob, for everyone. Returns the new version of each recipe whose mark that changes.

        So a version always stands for one set of files, and the version before can be had again.
        """
        with self._database.transaction() as sql:
            is_replaced = catalog.digest_within(sql, file.name) not in (None, file.sha256)
            catalog.give_name(sql, file)
            if not is_replaced:
                return []
            candidates = tables.latest_versions_naming(rows_within(sql), file.name)
            users = [latest for latest in candidates if file.name in latest.marked_files()]
            return [_follow_file(sql, latest, file, by) for latest in users]


def refuse_if_used(sql: sqlite3.Connection, file_name: str) -> None:
    """Refuse to let a file go that the latest version of a recipe or a draft uses."""
    rows = rows_within(sql)
    for stored in (*tables.latest_versions_naming(rows, file_name), *tables.drafts(rows)):
        if file_name in stored.file_names():
            user = "recipe" if stored.version else "the draft of"
            raise Refusal(409, "file_in_use", f"{user} {stored.name!r} uses it")


def _checked_latest(sql: sqlite3.Connection, name: str, precondition: Precondition) -> Version | None:
    latest = tables.latest_version(rows_within(sql), name)
    precondition.check(latest, f"recipe {name!r}")
    return latest


def _checked_draft(sql: sqlite3.Connection, name: str, precondition: Precondition) -> Draft | None:
    draft = tables.draft(rows_within(sql), name)
    precondition.check(draft, f"the draft of {name!r}")
    return draft


def _existing_draft(rows: tables.Rows, name: str) -> Draft:
    draft = tables.draft(rows, name)
    if draft is None:
        raise Refusal(404, "unknown_recipe", f"there is no draft of {name!r}")
    return draft


def _unreleased(rows: tables.Rows, name: str) -> Refusal:
    if tables.draft(rows, name) is None:
        return Refusal(404, "unknown_recipe", f"there is no recipe {name!r}")
    return Refusal(404, "unknown_recipe", f"recipe {name!r} is only a draft; release it first")


def _refuse_retired(latest: Version) -> None:
    if latest.retired:
        raise Refusal(409, "retired_recipe", f"recipe {latest.name!r} is retired; bring it back first")


def _present_files(sql: sqlite3.Connection, edit: Edit) -> dict[str, str]:
    """The SHA-256 of each of an edit's files, by name. A missing one is refused."""
    files = {}
    for name in edit.file_names():
        digest = catalog.digest_within(sql, name)
        if digest is None:
            raise catalog.unknown_file(name, status=422)
        files[name] = digest
    return files


def _release(sql: sqlite3.Connection, name: str, edit: Edit) -> Version:
    """Add a version, unless the latest says the same.

    Defaults are written out too, so that a later release with other defaults does not change the recipe.
    """
    latest = tables.latest_version(rows_within(sql), name)
    version = Version(
        name=name,
        version=latest.version + 1 if latest else 1,
        options=edit.recipe.model_dump(mode="json"),
        surface=edit.surface,
        by=edit.by,
        saved=time.time(),
        note=edit.note,
        files=_present_files(sql, edit),
        retired=False,
    )
    if latest is not None:
        _refuse_retired(latest)
        # The same names mean the same files, since replacing one makes a version of its own.
        if latest.full_options() == version.options and latest.surface == version.surface:
            return latest
    tables.add_version(sql, version)
    return version


def _follow_file(sql: sqlite3.Connection, latest: Version, file: StoredFile, by: str) -> Version:
    """Add a version that differs from the latest in one file. A draft has that file too, so it does not go stale."""
    changes = {
        "version": latest.version + 1,
        "by": by,
        "saved": time.time(),
        "note": f"{file.name} was replaced",
        "files": latest.files | {file.name: file.sha256},
    }
    version = latest.model_copy(update=changes)
    tables.add_version(sql, version)
    draft = tables.draft(rows_within(sql), latest.name)
    if draft is not None and draft.based_on == latest.version:
        tables.save_draft(sql, draft.model_copy(update={"based_on": version.version}))
    return version


def _save_draft(sql: sqlite3.Connection, name: str, edit: Edit, based_on: int | None) -> Draft:
    _present_files(sql, edit)
    latest = tables.latest_version(rows_within(sql), name)
    latest_number = latest.version if latest else UNRELEASED
    if based_on is not None and based_on > latest_number:
        raise Refusal(422, "bad_request", f"based_on: recipe {name!r} has no version {based_on}")
    draft = Draft(
        name=name,
        version=UNRELEASED,
        options=edit.recipe.model_dump(mode="json"),
        surface=edit.surface,
        by=edit.by,
        saved=time.time(),
        note=edit.note,
        based_on=latest_number if based_on is None else based_on,
    )
    tables.save_draft(sql, draft)
    return draft
