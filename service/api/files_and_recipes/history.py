"""The routes for a recipe's earlier versions: what changed in each, and going back to one."""

from __future__ import annotations

from itertools import zip_longest
from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from service.api.access import Viewer
from service.api.bodies import openapi_json_body, read_parameters
from service.api.dependencies import TheServices
from service.api.files_and_recipes.change import RecipeChange
from service.api.files_and_recipes.checks import check_recipe
from service.api.files_and_recipes.parameters import MOST_VERSIONS, CatalogName, Note, RecipeVersion
from service.api.files_and_recipes.product import follow_release, running_version
from service.api.files_and_recipes.views import RecipeView, recipe_view, renaming_warnings
from service.replies.refusal import Refusal
from service.storage.catalog import Catalog, StoredFile
from service.storage.recipes.differences import Difference, differences
from service.storage.recipes.records import Edit, Version

router = APIRouter(prefix="/recipes", tags=["recipes"])

PageSize = Annotated[int, Query(ge=1, le=200)]


class HistoryEntry(BaseModel):
    """Who released a version, when and why, and how it differs from the one before."""

    version: int
    by: str
    saved: float
    note: str
    files: dict[str, str]
    changes: list[Difference]


class RollbackRequest(Settings):
    """The version to go back to."""

    version: int = Field(ge=1, le=MOST_VERSIONS)
    note: Note = ""


@router.get("/{name}/history")
def get_history(
    name: CatalogName, services: TheServices, actor: Viewer, up_to: RecipeVersion = None, limit: PageSize = 50
) -> list[HistoryEntry]:
    """A recipe's versions, newest first, from the version `up_to` or else from the latest."""
    versions = services.recipes.history(name, up_to, limit + 1)
    entries = []
    for version, earlier in zip_longest(versions[:limit], versions[1:]):
        changes = differences(earlier, version) if earlier else []
        entries.append(HistoryEntry(**dict(version), changes=changes))
    return entries


@router.post("/{name}/rollback", openapi_extra=openapi_json_body(RollbackRequest), response_model_exclude_defaults=True)
async def roll_back(request: Request, change: RecipeChange, services: TheServices) -> RecipeView:
    """Release an earlier version again as a new one, with the files that it had. No other recipe changes."""
    given = RollbackRequest.parse(await read_parameters(request), "bad_request")

    def release() -> RecipeView:
        earlier = services.recipes.get(change.name, given.version)
        files = files_of(earlier, services.catalog)
        reason = ": ".join(filter(None, [f"back to version {earlier.version}", given.note]))
        edit = Edit(earlier.recipe(), earlier.surface, change.by, reason)
        warnings = check_recipe(services, edit.recipe, earlier.files)
        running = running_version(services, change.name)
        version, renamed = services.recipes.roll_back(change.name, edit, files, change.conditions)
        warnings += follow_release(services, running, version, change.by)
        change.record("roll back recipe", f"version {version.version}, {reason}", version)
        return recipe_view(version, [*renaming_warnings(renamed), *warnings])

    return await run_in_threadpool(release)


def files_of(version: Version, catalog: Catalog) -> list[StoredFile]:
    """The files as they were in a version. Release 0.1 did not keep them, so one of its versions may be refused."""
    files = []
    for name in version.file_names():
        digest = version.files.get(name)
        size = None if digest is None else catalog.blob_size(digest)
        if digest is None or size is None:
            raise Refusal(410, "expired", f"{name} is no longer stored as it was in version {version.version}")
        files.append(StoredFile(name=name, sha256=digest, size=size))
    return files
