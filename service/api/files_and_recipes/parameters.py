"""What these routes take from a request's path, query and headers."""

from __future__ import annotations

from typing import Annotated

from fastapi import Depends, Header, Path, Query
from pydantic import Field

from service.storage.catalog import MOST_NAME_CHARACTERS, NAME_PATTERN
from service.storage.recipes.preconditions import Precondition

MOST_VERSIONS = 10**9

_MOST_NOTE_CHARACTERS = 500

CatalogName = Annotated[str, Path(max_length=MOST_NAME_CHARACTERS, pattern=NAME_PATTERN)]
RecipeVersion = Annotated[int | None, Query(ge=1, le=MOST_VERSIONS)]
Note = Annotated[str, Field(max_length=_MOST_NOTE_CHARACTERS, description="Why, for the history.")]

_Tags = Annotated[list[str] | None, Header(description="ETags, or `*`.")]


async def _precondition(if_match: _Tags = None, if_none_match: _Tags = None) -> Precondition:
    return Precondition(_as_one_list(if_match), _as_one_list(if_none_match))


def _as_one_list(lines: list[str] | None) -> str | None:
    """A header that is sent several times means the same as its values with commas between them."""
    return None if lines is None else ", ".join(lines)


Conditions = Annotated[Precondition, Depends(_precondition)]
