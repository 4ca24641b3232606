"""The routes that show a recipe on a part, without a job. Nothing is marked and no serial is used."""

from __future__ import annotations

from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from curvemark import CurvemarkError
from curvemark.config.options.place import PlaceOptions
from curvemark.config.options.surface import SurfaceOptions
from curvemark.config.settings import Settings
from curvemark.recipes.recipe import Recipe
from service.api.access import RecipeEditor, Viewer
from service.api.bodies import openapi_json_body, read_json
from service.api.dependencies import TheServices
from service.api.files_and_recipes.checks import check_on_line
from service.api.files_and_recipes.parameters import CatalogName
from service.api.results import answers_with
from service.previews import rehearsals
from service.previews.rehearsals import SAMPLE_PARTS, Rehearsal
from service.runtime.bootstrap import Services

router = APIRouter(tags=["results"])

_JSON = "application/json"
_LAST_SCAN = "last"
_PART_KEYS = {*PlaceOptions.model_fields, *SurfaceOptions.model_fields, "model"}
_UNDRAWN_ARTWORK = {"text": "-"}  # which makes a whole recipe of the keys that describe the part


class _Subject(Settings):
    surface: Annotated[str, Field(max_length=128)] = Field(
        SAMPLE_PARTS[0], description="`ball`, `can` or `flat`; `last` for the camera's last scan; or an uploaded file."
    )
    fields: dict[str, str] = Field(default_factory=dict, description="Those left out get sample values.")


class PreviewRequest(_Subject):
    """A recipe to try out, and the surface to try it on."""

    recipe: Recipe


class SetUpRequest(_Subject):
    """A recipe in the making. It may have no artwork yet, or a fault."""

    recipe: dict[str, Any]


@router.post("/previews", openapi_extra=openapi_json_body(PreviewRequest), **answers_with(_JSON))
async def try_recipe(request: Request, services: TheServices, actor: RecipeEditor) -> Response:
    """A scene and a report for a recipe that need not be saved."""
    body = await read_json(request)

    def draw() -> bytes:
        given = PreviewRequest.parse(body, "bad_recipe")
        return services.previewer.run(rehearsals.preview, _rehearsal(services, given.recipe, given))

    return Response(await run_in_threadpool(draw), media_type=_JSON)


@router.post("/editor/scene", openapi_extra=openapi_json_body(SetUpRequest), **answers_with(_JSON))
async def draw_set_up(request: Request, services: TheServices, actor: RecipeEditor) -> Response:
    """For the dashboard: the turned part, the flat elements and the mark, as far as each can be made."""
    given = SetUpRequest.parse(await read_json(request), "bad_recipe")
    return await run_in_threadpool(_set_up_scene, services, given)


@router.get("/editor/scene/{name}", **answers_with(_JSON))
def draw_released(name: CatalogName, services: TheServices, actor: Viewer, draft: bool = False) -> Response:
    """The same for a stored recipe or its draft, on the part that it was set up on, or else on a sample."""
    stored = services.recipes.draft(name) if draft else services.recipes.get(name)
    surface = stored.surface or stored.options.get("model") or SAMPLE_PARTS[0]
    return _set_up_scene(services, SetUpRequest(recipe=stored.options, surface=surface))


def _set_up_scene(services: Services, given: SetUpRequest) -> Response:
    has_artwork = given.recipe.get("elements") != []
    options = given.recipe
    if not has_artwork:
        options = {key: value for key, value in options.items() if key in _PART_KEYS} | _UNDRAWN_ARTWORK
    recipe = Recipe.parse(options, "bad_recipe")
    try:
        warnings = check_on_line(recipe, services.line) if has_artwork else ()
    except CurvemarkError as error:  # which will stop a trial and a release, but need not stop the drawing
        warnings = (error.message,)
    scene = services.previewer.run(rehearsals.set_up, _rehearsal(services, recipe, given), has_artwork, warnings)
    return Response(scene, media_type=_JSON)


def _rehearsal(services: Services, recipe: Recipe, subject: _Subject) -> Rehearsal:
    """Look up the files and the scan that a recipe is tried with."""
    file_names = recipe.files()
    surface_is_file = subject.surface not in (*SAMPLE_PARTS, _LAST_SCAN)
    if surface_is_file:
        file_names.append(subject.surface)
    return Rehearsal(
        options=recipe.model_dump(mode="json"),
        surface=subject.surface,
        fields=subject.fields,
        files={name: services.catalog.digest(name, status=422) for name in file_names},
        line=services.line.geometry(),
        scan=services.archive.last_scan() if subject.surface == _LAST_SCAN else None,
    )
