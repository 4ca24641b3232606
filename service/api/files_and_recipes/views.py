"""Recipes as the API shows them, each with its ETag."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from fastapi import Response
from pydantic import BaseModel, Field

from service.replies.refusal import Refusal
from service.storage.recipes import Recipes
from service.storage.recipes.differences import Difference, differences
from service.storage.recipes.preconditions import Precondition
from service.storage.recipes.records import Draft, StoredRecipe, Version

OCTET_STREAM = "application/octet-stream"


def openapi_bytes(media_type: str) -> dict[str, Any]:
    """The OpenAPI entry for a body that is a file."""
    return {"content": {media_type: {"schema": {"type": "string", "format": "binary"}}}}


class _View(BaseModel):
    fields: list[str] = Field(description="The names that an operator or a job must give a value for.")
    marked_on: str = Field(description="The `surface` for a trial or a changeover: its part's file, or `camera`.")
    warnings: tuple[str, ...] = Field((), description="Only in the reply to a change, and only if there are any.")


class RecipeView(_View, Version):
    """One released version of a recipe. Versions count from 1."""


class DraftView(_View, Draft):
    """A recipe's draft."""

    changes: list[Difference] = Field(description="From the version that it is based on.")


def recipe_view(version: Version, warnings: Sequence[str] = ()) -> RecipeView:
    return RecipeView(**_content(version), warnings=tuple(warnings))


def draft_view(recipes: Recipes, draft: Draft, warnings: Sequence[str] = ()) -> DraftView:
    changes = []
    with contextlib.suppress(Refusal):  # a new recipe's draft is based on no version
        changes = differences(recipes.get(draft.name, draft.based_on), draft)
    return DraftView(**_content(draft), warnings=tuple(warnings), changes=changes)


def _content(stored: StoredRecipe) -> dict[str, Any]:
    return dict(stored) | {"fields": stored.job_fields(), "marked_on": stored.intended_surface()}


def renaming_warnings(renamed: Mapping[str, str]) -> list[str]:
    return [f"another file has the name {old}, so this recipe's is stored as {new}" for old, new in renamed.items()]


def tag_reply(response: Response, stored: StoredRecipe) -> None:
    response.headers["ETag"] = f'"{stored.tag()}"'
    response.headers["Cache-Control"] = "no-cache"


def unmodified_reply(stored: StoredRecipe, conditions: Precondition) -> Response | None:
    """The reply to a GET whose sender has this very recipe already, or else None."""
    conditions.check_match(stored, repr(stored.name))
    if not conditions.is_known(stored):
        return None
    response = Response(status_code=304)
    tag_reply(response, stored)
    return response
