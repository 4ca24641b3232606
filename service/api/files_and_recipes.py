"""Files and recipes."""

from __future__ import annotations

import pathlib
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from curvemark.fileio.suffixes import FONT_SUFFIXES, PATTERN_SUFFIXES, SURFACE_SUFFIXES
from curvemark.recipes.recipe import Recipe
from service.api.access import RecipeEditor, Viewer
from service.api.bodies import MOST_FILE_BYTES, TheServices, json_body, read_body, read_json
from service.previews import tasks
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.catalog import StoredFile, StoredRecipe

router = APIRouter(prefix="/v1")

Name = Annotated[str, Path(max_length=128, pattern=r"^[^\x00-\x1f\x7f/\\]+$")]

_SUFFIXES = tuple(dict.fromkeys(PATTERN_SUFFIXES + SURFACE_SUFFIXES + FONT_SUFFIXES))
_BYTES = "application/octet-stream"
_RAW = {"content": {_BYTES: {"schema": {"type": "string", "format": "binary"}}}}


@router.put("/files/{name}", tags=["files"], openapi_extra={"requestBody": {"required": True, **_RAW}})
async def put_file(name: Name, request: Request, services: TheServices, actor: RecipeEditor) -> StoredFile:
    """Upload a pattern, a font, a model or a scan as the raw body. The name's suffix gives the format."""
    if pathlib.Path(name).suffix.lower() not in _SUFFIXES:
        raise Refusal(422, "unknown_format", f"the name must end in one of {' '.join(_SUFFIXES)}")
    data = await read_body(request, MOST_FILE_BYTES)
    if not data:
        raise Refusal(422, "unreadable_file", "the body is empty")
    if data.startswith(b"--") and request.headers.get("content-type", "").startswith("multipart/"):
        raise Refusal(422, "unreadable_file", "send the file as the raw body (curl -T), not as a form")
    stored = await run_in_threadpool(services.catalog.put_file, name, data)
    await run_in_threadpool(services.audit.record, actor.name, "put file", name, stored.sha256)
    return stored


@router.delete("/files/{name}", tags=["files"], status_code=204)
def delete_file(name: Name, services: TheServices, actor: RecipeEditor) -> None:
    """Free a name that no recipe uses. The bytes stay as long as jobs' inputs are kept."""
    if users := [recipe.name for recipe in services.catalog.recipes() if name in Recipe.parse(recipe.options).files()]:
        raise Refusal(409, "file_in_use", f"recipe {users[0]!r} uses it")
    services.catalog.delete_file(name)
    services.audit.record(actor.name, "delete file", name)


@router.get("/files", tags=["files"])
def list_files(services: TheServices, actor: Viewer) -> list[StoredFile]:
    return services.catalog.files()


@router.get("/files/{name}", tags=["files"], response_class=Response, responses={200: _RAW})
def get_file(name: Name, services: TheServices, actor: Viewer) -> Response:
    return Response(services.catalog.blob(services.catalog.digest(name)), media_type=_BYTES)


@router.get("/blobs/{sha256}", tags=["files"], response_class=Response, responses={200: _RAW})
def get_blob(sha256: Annotated[str, Path(pattern="^[0-9a-f]{64}$")], services: TheServices, actor: Viewer) -> Response:
    """A file by its hash, even if its name has since been given to another. Workers fetch this way."""
    return Response(services.catalog.blob(sha256), media_type=_BYTES)


@router.put("/recipes/{name}", tags=["recipes"], openapi_extra=json_body(Recipe))
async def put_recipe(name: Name, request: Request, services: TheServices, actor: RecipeEditor) -> StoredRecipe:
    """Save what to mark and how. Each change is a new version. Static elements are filled now, as a check."""
    return await run_in_threadpool(
        _save_recipe, services, name, Recipe.parse(await read_json(request), "bad_recipe"), actor.name
    )


def _save_recipe(services: Services, name: str, recipe: Recipe, actor: str) -> StoredRecipe:
    files = {file: services.catalog.digest(file, 422) for file in recipe.files()}
    services.previewer.run(tasks.check_recipe, recipe.model_dump(mode="json"), files, services.line)
    stored = services.catalog.put_recipe(name, recipe)
    services.audit.record(actor, "put recipe", name, f"version {stored.version}")
    return stored


@router.get("/recipes", tags=["recipes"])
def list_recipes(services: TheServices, actor: Viewer) -> list[StoredRecipe]:
    """The latest version of each."""
    return services.catalog.recipes()


@router.get("/recipes/{name}", tags=["recipes"])
def get_recipe(
    name: Name, services: TheServices, actor: Viewer, version: Annotated[int | None, Query(ge=1, le=10**9)] = None
) -> StoredRecipe:
    return services.catalog.recipe(name, version)


@router.get("/counters", tags=["recipes"])
def list_counters(services: TheServices, actor: Viewer) -> dict[str, int]:
    """The last serial that each counter issued."""
    return services.serials.last()
