"""The probes that say whether the service is alive and ready, which need no key, and its metrics."""

from __future__ import annotations

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST

from service.api.access import Viewer
from service.api.dependencies import TheServices
from service.replies.refusal import Refusal

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """200 as long as the API answers."""
    return {"status": "alive"}


@router.get("/readyz")
def ready(services: TheServices) -> dict[str, str | int]:
    """200 once a warm worker can take a job."""
    warm_workers = services.workers.ready_count()
    if not warm_workers:
        raise Refusal(503, "no_worker", "no worker is warm; on a first start they compile for about a minute")
    return {"status": "ready", "workers": warm_workers}


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(services: TheServices, actor: Viewer) -> Response:
    """The metrics, in the text format of Prometheus."""
    return Response(services.metrics.render(), media_type=CONTENT_TYPE_LATEST)
