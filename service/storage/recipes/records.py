"""A recipe as it is stored: a released version, or a draft."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from curvemark import CurvemarkError
from curvemark.recipes.recipe import Recipe

UNRELEASED = 0  # in place of a version, since versions count from 1
CAMERA = "camera"  # in place of a surface's file

_TAG_DIGITS = 20


class StoredRecipe(BaseModel):
    """What a version and a draft have in common."""

    name: str
    version: int
    options: dict[str, Any]
    surface: str | None  #: the file of the part that it was set up on
    by: str  #: empty if that is not known
    saved: float  #: seconds since 1970
    note: str

    def tag(self) -> str:
        """A text that changes whenever anything else here does. It is the ETag, without the quotes."""
        content = json.dumps(self.model_dump(), sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:_TAG_DIGITS]

    def recipe(self) -> Recipe:
        return Recipe.parse(self.options, "bad_recipe")

    def full_options(self) -> dict[str, Any]:
        """The options with every key that this release knows. An earlier release stored fewer."""
        recipe = self._recipe_if_sound()
        return self.options if recipe is None else recipe.model_dump(mode="json")

    def marked_files(self) -> list[str]:
        """The names of the files that its marks are made from."""
        recipe = self._recipe_if_sound()
        return [] if recipe is None else recipe.files()

    def file_names(self) -> list[str]:
        """Those files, and the part that it was set up on."""
        return with_surface(self.marked_files(), self.surface)

    def intended_surface(self) -> str:
        """The surface that it is meant for: its own part, unless it has none or the camera is to find it."""
        if self.surface is None or self.options.get("model") is not None:
            return CAMERA
        return self.surface

    def job_fields(self) -> list[str]:
        """The names that an operator or a job must give a value for."""
        recipe = self._recipe_if_sound()
        return [] if recipe is None else job_fields(recipe)

    def _recipe_if_sound(self) -> Recipe | None:
        """None for options that this release refuses. A job says why, and they must not spoil a list of the others."""
        try:
            return self.recipe()
        except CurvemarkError:
            return None


class Version(StoredRecipe):
    """A released version. It never changes, but its whole recipe may be retired."""

    files: dict[str, str]  #: the SHA-256 that each file had in this version, by name
    retired: bool


class Draft(StoredRecipe):
    """Work on a recipe that no job gets, but for a trial. Its version is `UNRELEASED`."""

    based_on: int  #: the released version that its author started from


@dataclass(frozen=True)
class Edit:
    """A recipe to be saved, with who saves it and why."""

    recipe: Recipe
    surface: str | None = None
    by: str = ""
    note: str = ""

    def file_names(self) -> list[str]:
        return with_surface(self.recipe.files(), self.surface)


def job_fields(recipe: Recipe) -> list[str]:
    filled_by_service = {"part_id", *recipe.counters}
    return [name for name in recipe.field_names() if name not in filled_by_service]


def with_surface(names: list[str], surface: str | None) -> list[str]:
    """File names, with that of a surface if there is one."""
    if surface is None or surface in names:
        return names
    return [*names, surface]
