"""The routes that carry a recipe with its files from one service to another."""

from __future__ import annotations

from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from starlette.concurrency import run_in_threadpool

from service.api.access import Viewer
from service.api.bodies import read_body
from service.api.dependencies import TheServices
from service.api.files_and_recipes.change import RecipeChange
from service.api.files_and_recipes.checks import check_file_name, check_recipe, check_surface_name
from service.api.files_and_recipes.history import files_of
from service.api.files_and_recipes.parameters import CatalogName, RecipeVersion
from service.api.files_and_recipes.views import (
    OCTET_STREAM,
    DraftView,
    draft_view,
    openapi_bytes,
    renaming_warnings,
)
from service.storage.recipes import bundle
from service.storage.recipes.preconditions import ALWAYS, Precondition
from service.storage.recipes.records import Edit

router = APIRouter(prefix="/recipes", tags=["recipes"])

_ZIP = "application/zip"
_ONLY_IF_NO_DRAFT = Precondition(if_none_match="*")


@router.get("/{name}/export", response_class=Response, responses={200: openapi_bytes(_ZIP)})
def export_recipe(name: CatalogName, services: TheServices, actor: Viewer, version: RecipeVersion = None) -> Response:
    """One version, by default the latest, as a ZIP archive with the files that it had."""
    stored = services.recipes.get(name, version)
    files = {file.name: services.catalog.blob(file.sha256) for file in files_of(stored, services.catalog)}
    file_name = quote(f"{name}-v{stored.version}.zip", safe="")
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{file_name}"}
    return Response(bundle.pack(stored, files), media_type=_ZIP, headers=headers)


@router.post(
    "/{name}/import",
    openapi_extra={"requestBody": {"required": True, **openapi_bytes(OCTET_STREAM)}},
    response_model_exclude_defaults=True,
)
async def import_recipe(request: Request, change: RecipeChange, services: TheServices) -> DraftView:
    """Make an exported archive this recipe's draft. It replaces no file, and a draft only with `If-Match`."""
    packed = await read_body(request, bundle.MOST_BUNDLE_BYTES)
    precondition = _ONLY_IF_NO_DRAFT if change.conditions == ALWAYS else change.conditions

    def save() -> DraftView:
        content = bundle.unpack(packed)
        manifest = content.manifest
        check_surface_name(manifest.surface)
        for file_name in content.files:
            check_file_name(file_name)
        # The check reads the files as blobs. If it fails they have no name, and so they expire.
        files = [services.catalog.put_unnamed(file_name, data) for file_name, data in content.files.items()]
        warnings = check_recipe(services, content.recipe, manifest.files)

        note = f"imported from version {manifest.version} of {manifest.name}"
        edit = Edit(content.recipe, manifest.surface, change.by, note)
        draft, renamed = services.recipes.import_draft(change.name, edit, files, precondition)
        for file in files:
            services.audit.record(change.by, "import file", renamed.get(file.name, file.name), file.sha256)
        change.record("import recipe", note, draft)
        return draft_view(services.recipes, draft, [*renaming_warnings(renamed), *warnings])

    return await run_in_threadpool(save)
