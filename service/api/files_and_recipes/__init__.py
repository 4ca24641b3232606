"""The routes of the catalog: uploaded files, and recipes through their life cycle."""

from fastapi import APIRouter

from service.api.files_and_recipes import drafts, editor, files, history, previews, releases, transfer

router = APIRouter(prefix="/v1")
for _module in (files, releases, drafts, history, transfer, previews, editor):
    router.include_router(_module.router)
