"""The routes of the catalog: uploaded files and recipes."""

from __future__ import annotations

import contextlib
import pathlib
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from curvemark import CurvemarkError, Line
from curvemark.config.options.base import ArtworkRules
from curvemark.export.station_pens import check_recipe_pens, layer_warning
from curvemark.fileio.suffixes import FONT_SUFFIXES, PATTERN_SUFFIXES, SURFACE_SUFFIXES, unknown_format
from curvemark.recipes.editions import states_rules
from curvemark.recipes.recipe import Recipe
from service.api.access import RecipeEditor, Viewer
from service.api.bodies import MOST_FILE_BYTES, openapi_json_body, read_body, read_json
from service.api.dependencies import TheServices
from service.previews import tasks
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.catalog import StoredFile
from service.storage.recipes import Recipes, StoredRecipe

router = APIRouter(prefix="/v1")

_NO_CONTROL_CHARACTERS_OR_SLASHES = r"^[^\x00-\x1f\x7f/\\]+$"
CatalogName = Annotated[str, Path(max_length=128, pattern=_NO_CONTROL_CHARACTERS_OR_SLASHES)]
Sha256 = Annotated[str, Path(pattern="^[0-9a-f]{64}$")]
RecipeVersion = Annotated[int | None, Query(ge=1, le=10**9)]

_UPLOAD_SUFFIXES = tuple(dict.fromkeys(PATTERN_SUFFIXES + SURFACE_SUFFIXES + FONT_SUFFIXES))  # each once, in order
_OCTET_STREAM = "application/octet-stream"
_OPENAPI_BYTES = {"content": {_OCTET_STREAM: {"schema": {"type": "string", "format": "binary"}}}}


class SavedRecipe(StoredRecipe):
    """A recipe that was just saved. It has `warnings` only if there are any."""

    warnings: tuple[str, ...] = ()


@router.put("/files/{name}", tags=["files"], openapi_extra={"requestBody": {"required": True, **_OPENAPI_BYTES}})
async def put_file(name: CatalogName, request: Request, services: TheServices, actor: RecipeEditor) -> StoredFile:
    """Upload a pattern, a font, a model or a scan as the raw body. The name's suffix gives the format."""
    suffix = pathlib.Path(name).suffix.lower()
    if suffix not in _UPLOAD_SUFFIXES:
        raise unknown_format(suffix, "the name must end in one of", _UPLOAD_SUFFIXES)
    data = await read_body(request, MOST_FILE_BYTES)
    if not data:
        raise Refusal(422, "unreadable_file", "the body is empty")
    declares_multipart = request.headers.get("content-type", "").startswith("multipart/")
    starts_with_boundary = data.startswith(b"--")
    if declares_multipart and starts_with_boundary:
        raise Refusal(422, "unreadable_file", "send the file as the raw body (curl -T), not as a form")
    stored = await run_in_threadpool(services.catalog.put_file, name, data)
    await run_in_threadpool(services.audit.record, actor.name, "put file", name, stored.sha256)
    return stored


@router.delete("/files/{name}", tags=["files"], status_code=204)
def delete_file(name: CatalogName, services: TheServices, actor: RecipeEditor) -> None:
    """Free a name that no recipe uses. The bytes stay as long as jobs' inputs are kept."""
    used_by = [stored.name for stored in services.recipes.all() if _uses_file(stored, name)]
    if used_by:
        raise Refusal(409, "file_in_use", f"recipe {used_by[0]!r} uses it")
    services.catalog.delete_file(name)
    services.audit.record(actor.name, "delete file", name)


def _uses_file(stored: StoredRecipe, file_name: str) -> bool:
    recipe = Recipe.parse(stored.options)
    return file_name in recipe.files()


@router.get("/files", tags=["files"])
def list_files(services: TheServices, actor: Viewer) -> list[StoredFile]:
    """Every uploaded file, in the order of their names."""
    return services.catalog.files()


@router.get("/files/{name}", tags=["files"], response_class=Response, responses={200: _OPENAPI_BYTES})
def get_file(name: CatalogName, services: TheServices, actor: Viewer) -> Response:
    """The file that was last uploaded under this name."""
    digest = services.catalog.digest(name)
    return Response(services.catalog.blob(digest), media_type=_OCTET_STREAM)


@router.get("/blobs/{sha256}", tags=["files"], response_class=Response, responses={200: _OPENAPI_BYTES})
async def get_blob(sha256: Sha256, services: TheServices, actor: Viewer) -> Response:
    """A file by its hash, even if its name has since been given to another. Workers fetch this way."""
    content = await services.pools.blobs.run(services.catalog.blob, sha256)
    return Response(content, media_type=_OCTET_STREAM)


@router.put(
    "/recipes/{name}", tags=["recipes"], openapi_extra=openapi_json_body(Recipe), response_model_exclude_defaults=True
)
async def put_recipe(name: CatalogName, request: Request, services: TheServices, actor: RecipeEditor) -> SavedRecipe:
    """Save what to mark and how. Each change is a new version. Static elements are filled now, as a check."""
    body = await read_json(request)
    recipe = await run_in_threadpool(_parse_recipe, services.recipes, name, body)
    return await run_in_threadpool(_check_and_save_recipe, services, name, recipe, actor.name)


def _parse_recipe(recipes: Recipes, name: str, body: dict[str, Any]) -> Recipe:
    """A new or changed recipe gets today's rules. One that only repeats what is stored keeps the rules that it has.

    So an MES that sends all its recipes at each start changes no mark by that.
    """
    if not states_rules(body):
        with contextlib.suppress(CurvemarkError):
            stored = Recipe.parse(recipes.get(name).options)
            repeated = Recipe.parse(body | dict(ArtworkRules.within(stored)))
            if repeated.model_dump() == stored.model_dump():
                return stored
    return Recipe.parse(body, "bad_recipe")


def _check_and_save_recipe(services: Services, name: str, recipe: Recipe, actor: str) -> SavedRecipe:
    if "station" in services.line.model_fields_set:  # without one, the service may be there only to make vectors
        check_recipe_pens(recipe, services.line)
    files = {file_name: services.catalog.digest(file_name, status=422) for file_name in recipe.files()}
    options = recipe.model_dump(mode="json")
    artwork_warnings = services.previewer.run(tasks.check_recipe, options, files, services.line)
    stored = services.recipes.put(name, recipe)
    services.audit.record(actor, "put recipe", name, f"version {stored.version}")
    return SavedRecipe(**dict(stored), warnings=(*artwork_warnings, *_line_warnings(recipe, services.line)))


def _line_warnings(recipe: Recipe, line: Line) -> tuple[str, ...]:
    """What may go wrong on this line, although the recipe is sound."""
    warnings = [layer_warning(recipe.pens(line), line)]
    needs_code = line.reader.is_fitted and line.reader.without_code == "reject"
    if needs_code and not any(source.code for source in recipe.sources()):
        warnings.append("the recipe has no code for the line's reader, so each part will be rejected as no_code")
    return tuple(filter(None, warnings))


@router.get("/recipes", tags=["recipes"])
def list_recipes(services: TheServices, actor: Viewer) -> list[StoredRecipe]:
    """The latest version of each recipe."""
    return services.recipes.all()


@router.get("/recipes/{name}", tags=["recipes"])
def get_recipe(name: CatalogName, services: TheServices, actor: Viewer, version: RecipeVersion = None) -> StoredRecipe:
    """One version of a recipe, by default the latest."""
    return services.recipes.get(name, version)
