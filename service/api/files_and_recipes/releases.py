"""The routes for released recipes: reading them, releasing one directly, retiring it and bringing it back."""

from __future__ import annotations

import contextlib
from typing import Any

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from curvemark import CurvemarkError
from curvemark.config.options.base import ArtworkRules
from curvemark.recipes.editions import states_rules
from curvemark.recipes.recipe import Recipe
from service.api.access import Viewer
from service.api.bodies import openapi_json_body, read_json
from service.api.dependencies import TheServices
from service.api.files_and_recipes.change import RecipeChange
from service.api.files_and_recipes.checks import check_recipe
from service.api.files_and_recipes.parameters import CatalogName, Conditions, Note, RecipeVersion
from service.api.files_and_recipes.product import follow_release, running_version
from service.api.files_and_recipes.views import RecipeView, recipe_view, tag_reply, unmodified_reply
from service.replies.refusal import Refusal
from service.storage.recipes import Recipes

router = APIRouter(prefix="/recipes", tags=["recipes"])


@router.put("/{name}", openapi_extra=openapi_json_body(Recipe), response_model_exclude_defaults=True)
async def put_recipe(request: Request, change: RecipeChange, services: TheServices, note: Note = "") -> RecipeView:
    """Release what to mark and how. Each change is a new version. Static elements are filled now, as a check."""
    body = await read_json(request)

    def release() -> RecipeView:
        recipe = _parse_recipe(services.recipes, change.name, body)
        warnings = check_recipe(services, recipe)
        running = running_version(services, change.name)
        version = services.recipes.put(change.name, recipe, change.by, note, change.conditions)
        warnings += follow_release(services, running, version, change.by)
        change.record("put recipe", f"version {version.version}", version)
        return recipe_view(version, warnings)

    return await run_in_threadpool(release)


def _parse_recipe(recipes: Recipes, name: str, body: dict[str, Any]) -> Recipe:
    """A new or changed recipe gets today's rules. One that only repeats what is stored keeps the rules that it has.

    So an MES that sends all its recipes at each start changes no mark by that.
    """
    if not states_rules(body):
        with contextlib.suppress(CurvemarkError):
            stored = recipes.get(name).recipe()
            repeated = Recipe.parse(body | dict(ArtworkRules.within(stored)))
            if repeated.model_dump() == stored.model_dump():
                return stored
    return Recipe.parse(body, "bad_recipe")


@router.get("", response_model_exclude_defaults=True)
def list_recipes(services: TheServices, actor: Viewer, retired: bool = False) -> list[RecipeView]:
    """The latest version of each recipe that can be run, or with `retired` of each that is retired."""
    return [recipe_view(version) for version in services.recipes.all(retired)]


@router.get("/{name}", response_model=RecipeView, response_model_exclude_defaults=True)
def get_recipe(
    name: CatalogName,
    response: Response,
    services: TheServices,
    actor: Viewer,
    conditions: Conditions,
    version: RecipeVersion = None,
) -> RecipeView | Response:
    """One version of a recipe, by default the latest. Send its `ETag` as `If-Match` with a change."""
    stored = services.recipes.get(name, version)
    tag_reply(response, stored)
    return unmodified_reply(stored, conditions) or recipe_view(stored)


@router.post("/{name}/retire", response_model_exclude_defaults=True)
def retire_recipe(change: RecipeChange, services: TheServices) -> RecipeView:
    """Refuse new jobs with this recipe. The line's product cannot be retired."""
    if change.name == services.line_monitor.recipe():
        raise Refusal(409, "wrong_state", f"recipe {change.name!r} is the line's product; change the product first")
    version = services.recipes.set_retired(change.name, True, change.conditions)
    change.record("retire recipe", f"version {version.version}", version)
    return recipe_view(version)


@router.post("/{name}/reinstate", response_model_exclude_defaults=True)
def reinstate_recipe(change: RecipeChange, services: TheServices) -> RecipeView:
    """Bring a retired recipe back, at its latest version."""
    version = services.recipes.set_retired(change.name, False, change.conditions)
    change.record("reinstate recipe", f"version {version.version}", version)
    return recipe_view(version)
