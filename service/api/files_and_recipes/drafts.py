"""The routes for drafts. A recipe has at most one, and only a trial part is marked with it."""

from __future__ import annotations

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from curvemark.recipes.recipe import Recipe
from service.api.access import Viewer
from service.api.bodies import openapi_json_body, read_json, read_parameters
from service.api.dependencies import TheServices
from service.api.files_and_recipes.change import RecipeChange
from service.api.files_and_recipes.checks import check_recipe, check_surface_name
from service.api.files_and_recipes.parameters import MOST_VERSIONS, CatalogName, Conditions, Note
from service.api.files_and_recipes.product import follow_release, running_version
from service.api.files_and_recipes.views import (
    DraftView,
    RecipeView,
    draft_view,
    recipe_view,
    tag_reply,
    unmodified_reply,
)
from service.storage.catalog import FileName
from service.storage.recipes.records import Edit

router = APIRouter(tags=["recipes"])


class DraftRequest(Settings):
    """A recipe that is being worked on."""

    options: Recipe
    surface: FileName | None = Field(None, description="The uploaded part that it is set up on.")
    note: Note = ""
    based_on: int | None = Field(
        None,
        ge=0,
        le=MOST_VERSIONS,
        description="The version that it was made from, or 0 for none. Default: as before, or else the latest.",
    )


class ReleaseRequest(Settings):
    """What to write into the history. By default it is the draft's note."""

    note: Note = ""


@router.get("/drafts", response_model_exclude_defaults=True)
def list_drafts(services: TheServices, actor: Viewer) -> list[DraftView]:
    """Every draft, in the order of their names."""
    return [draft_view(services.recipes, draft) for draft in services.recipes.drafts()]


@router.get("/recipes/{name}/draft", response_model=DraftView, response_model_exclude_defaults=True)
def get_draft(
    name: CatalogName, response: Response, services: TheServices, actor: Viewer, conditions: Conditions
) -> DraftView | Response:
    """A recipe's draft, which has an `ETag` of its own."""
    draft = services.recipes.draft(name)
    tag_reply(response, draft)
    return unmodified_reply(draft, conditions) or draft_view(services.recipes, draft)


@router.put(
    "/recipes/{name}/draft", openapi_extra=openapi_json_body(DraftRequest), response_model_exclude_defaults=True
)
async def put_draft(request: Request, change: RecipeChange, services: TheServices) -> DraftView:
    """Save a draft. Its keys must be valid and its files uploaded; the rest is checked when it is released."""
    body = await read_json(request)

    def save() -> DraftView:
        given = DraftRequest.parse(body, "bad_recipe")
        check_surface_name(given.surface)
        edit = Edit(given.options, given.surface, change.by, given.note)
        draft = services.recipes.save_draft(change.name, edit, given.based_on, change.conditions)
        change.record("save draft", given.note, draft)
        return draft_view(services.recipes, draft)

    return await run_in_threadpool(save)


@router.delete("/recipes/{name}/draft", status_code=204)
def discard_draft(change: RecipeChange, services: TheServices) -> None:
    """Throw a draft away."""
    services.recipes.discard_draft(change.name, change.conditions)
    change.record("discard draft")


@router.post(
    "/recipes/{name}/draft/release",
    openapi_extra=openapi_json_body(ReleaseRequest, required=False),
    response_model_exclude_defaults=True,
)
async def release_draft(request: Request, change: RecipeChange, services: TheServices) -> RecipeView:
    """Make the draft the released version. `If-Match` is the draft's. A draft of an older version is refused."""
    given = ReleaseRequest.parse(await read_parameters(request), "bad_request")

    def release() -> RecipeView:
        draft = services.recipes.draft(change.name)
        # The store's transaction then releases this very draft, or none.
        change.conditions.check(draft, f"the draft of {draft.name!r}")
        warnings = check_recipe(services, draft.recipe())
        running = running_version(services, change.name)
        version = services.recipes.release_draft(draft, change.by, given.note)
        warnings += follow_release(services, running, version, change.by)
        change.record("release recipe", f"version {version.version}")
        return recipe_view(version, warnings)

    return await run_in_threadpool(release)
