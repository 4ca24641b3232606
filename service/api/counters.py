"""The routes of the counters, which issue serials."""

from __future__ import annotations

from fastapi import APIRouter

from service.api.access import Viewer
from service.api.dependencies import TheServices

router = APIRouter(prefix="/v1/counters", tags=["recipes"])


@router.get("")
def list_counters(services: TheServices, actor: Viewer) -> dict[str, int]:
    """The last serial that each counter issued."""
    return services.serials.last()
