"""The routes for uploaded files."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Path, Request, Response
from starlette.concurrency import run_in_threadpool

from service.api.access import RecipeEditor, Viewer
from service.api.bodies import MOST_FILE_BYTES, read_body
from service.api.dependencies import TheServices
from service.api.files_and_recipes.checks import check_file_name
from service.api.files_and_recipes.parameters import CatalogName
from service.api.files_and_recipes.views import OCTET_STREAM, openapi_bytes
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.catalog import StoredFile
from service.storage.recipes.store import refuse_if_used

router = APIRouter(tags=["files"])

Sha256 = Annotated[str, Path(pattern="^[0-9a-f]{64}$")]

_BYTES = openapi_bytes(OCTET_STREAM)
_TAKES_BYTES = {"requestBody": {"required": True, **_BYTES}}


@router.put("/files/{name}", openapi_extra=_TAKES_BYTES)
async def put_file(name: CatalogName, request: Request, services: TheServices, actor: RecipeEditor) -> StoredFile:
    """Upload a pattern, a font, a model or a scan as the raw body. The name's suffix gives the format.

    It replaces a file of that name, and each recipe that marks that file gets a new version.
    """
    data = await _read_upload(request, name)
    return await run_in_threadpool(_replace_file, services, name, data, actor.name)


def _replace_file(services: Services, name: str, data: bytes, actor: str) -> StoredFile:
    file = services.catalog.put_unnamed(name, data)
    new_versions = services.recipes.replace_file(file, actor)
    services.audit.record(actor, "put file", name, file.sha256)
    for version in new_versions:
        services.audit.record(actor, "put recipe", version.name, f"version {version.version}: {version.note}")
    return file


@router.post("/files/{name}", openapi_extra=_TAKES_BYTES)
async def add_file(name: CatalogName, request: Request, services: TheServices, actor: RecipeEditor) -> StoredFile:
    """Upload a file without replacing any. If other bytes have the name, the reply gives the one that it got."""
    data = await _read_upload(request, name)
    stored = await run_in_threadpool(services.catalog.add_file, name, data)
    await run_in_threadpool(services.audit.record, actor.name, "put file", stored.name, stored.sha256)
    return stored


async def _read_upload(request: Request, name: str) -> bytes:
    check_file_name(name)
    data = await read_body(request, MOST_FILE_BYTES)
    if not data:
        raise Refusal(422, "unreadable_file", "the body is empty")
    declares_multipart = request.headers.get("content-type", "").startswith("multipart/")
    starts_with_boundary = data.startswith(b"--")
    if declares_multipart and starts_with_boundary:
        raise Refusal(422, "unreadable_file", "send the file as the raw body (curl -T), not as a form")
    return data


@router.delete("/files/{name}", status_code=204)
def delete_file(name: CatalogName, services: TheServices, actor: RecipeEditor) -> None:
    """Free a name that no recipe or draft uses. The bytes stay as long as jobs' inputs are kept."""
    services.catalog.delete_file(name, refuse_if_used)
    services.audit.record(actor.name, "delete file", name)


@router.get("/files")
def list_files(services: TheServices, actor: Viewer) -> list[StoredFile]:
    """Every uploaded file, in the order of their names."""
    return services.catalog.files()


@router.get("/files/{name}", response_class=Response, responses={200: _BYTES})
def get_file(name: CatalogName, services: TheServices, actor: Viewer) -> Response:
    """The file that was last uploaded under this name."""
    digest = services.catalog.digest(name)
    return Response(services.catalog.blob(digest), media_type=OCTET_STREAM)


@router.get("/blobs/{sha256}", response_class=Response, responses={200: _BYTES})
async def get_blob(sha256: Sha256, services: TheServices, actor: Viewer) -> Response:
    """A file by its hash, even if its name has since been given to another. Workers fetch this way."""
    content = await services.pools.blobs.run(services.catalog.blob, sha256)
    return Response(content, media_type=OCTET_STREAM)
