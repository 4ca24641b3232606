"""The routes that tell the dashboard's editor what a recipe can hold, and what this line offers."""

from __future__ import annotations

from functools import cache
from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from curvemark.config.options.base import ArtworkRules
from curvemark.config.options.code import CodeOptions
from curvemark.config.options.fill import FillOptions, TextureOptions
from curvemark.config.options.pattern import PatternOptions
from curvemark.config.options.place import PlaceOptions
from curvemark.config.options.surface import SurfaceOptions
from curvemark.config.options.text import TextOptions
from curvemark.config.pen import Pen, PenLimits
from curvemark.fileio.suffixes import FONT_SUFFIXES, MESH_SUFFIXES, PATTERN_SUFFIXES, SURFACE_SUFFIXES
from curvemark.recipes.recipe import Counter, Element, Recipe
from service.api.access import RecipeEditor, Viewer
from service.api.bodies import openapi_json_body, read_json
from service.api.dependencies import TheServices

router = APIRouter(tags=["recipes"])

_SUFFIXES = {"pattern": PATTERN_SUFFIXES, "mesh": MESH_SUFFIXES, "surface": SURFACE_SUFFIXES, "font": FONT_SUFFIXES}


class EditorContext(BaseModel):
    """What the editor builds its controls from."""

    defaults: dict[str, Any] = Field(description="The value of each key that a recipe leaves out.")
    schemas: dict[str, Any] = Field(description="The JSON schema of each key.")
    groups: dict[str, list[str]] = Field(description="The keys by what they apply to.")
    counter: Counter = Field(description="The defaults of a counter.")
    suffixes: dict[str, tuple[str, ...]]
    pen: Pen
    pens: dict[str, Pen]
    pen_limits: PenLimits
    has_camera: bool
    has_conveyor: bool


@router.get("/editor")
def get_editor_context(services: TheServices, actor: Viewer) -> EditorContext:
    """For the dashboard: the keys of a recipe with their defaults, and the line's pens."""
    line = services.line
    return EditorContext(
        defaults=Recipe.model_construct().model_dump(mode="json"),
        schemas=_schemas(),
        groups=_groups(),
        counter=Counter(),
        suffixes=_SUFFIXES,
        pen=line.pen,
        pens=line.named_pens,
        pen_limits=line.pen_limits,
        has_camera=line.camera.kind != "none",
        has_conveyor=line.conveyor.mode != "none",
    )


@router.post("/editor/options", openapi_extra=openapi_json_body(Recipe))
async def spell_out(request: Request, actor: RecipeEditor) -> dict[str, Any]:
    """For the dashboard: a recipe as it would be stored, however its keys and values are written. Nothing is saved."""
    recipe = await run_in_threadpool(Recipe.parse, await read_json(request), "bad_recipe")
    return recipe.model_dump(mode="json")


@cache
def _schemas() -> dict[str, Any]:
    return dict(Element.model_json_schema()["properties"] | Recipe.model_json_schema()["properties"])


def _groups() -> dict[str, list[str]]:
    return {
        "pattern": _own_keys(PatternOptions),
        "text": _own_keys(TextOptions),
        "code": _own_keys(CodeOptions),
        "relief": _own_keys(TextureOptions, PatternOptions, FillOptions),
        "fill": _own_keys(FillOptions),
        "place": _own_keys(PlaceOptions),
        "surface": _own_keys(SurfaceOptions),
        "rules": [*ArtworkRules.model_fields, "splines"],
    }


def _own_keys(options: type[BaseModel], *bases: type[BaseModel]) -> list[str]:
    inherited = set(ArtworkRules.model_fields).union(*(base.model_fields for base in bases))
    return [key for key in options.model_fields if key not in inherited]
