"""The routes of the counters, which issue serials."""

from __future__ import annotations

import json
from typing import Annotated

from fastapi import APIRouter, Request
from pydantic import Field, StrictInt
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from curvemark.recipes.recipe import CounterName
from service.api.access import CounterKeeper, Viewer
from service.api.bodies import openapi_json_body, read_json
from service.api.dependencies import TheServices
from service.runtime.bootstrap import Services

router = APIRouter(prefix="/v1/counters", tags=["recipes"])


class Continuation(Settings):
    next: dict[CounterName, Annotated[StrictInt, Field(ge=0, lt=10**18)]] = Field(
        max_length=1000, description="The next serial of each counter. It must lie above every one that was marked."
    )


@router.get("")
def list_counters(services: TheServices, actor: Viewer) -> dict[str, int]:
    """The last serial that each counter issued."""
    return services.serials.last()


@router.post("/confirm", openapi_extra=openapi_json_body(Continuation))
async def confirm_counters(request: Request, services: TheServices, actor: CounterKeeper) -> dict[str, int]:
    """Say where counters go on. A restored line issues no serial until this has named every one that it knows."""
    continuation = Continuation.parse(await read_json(request), "bad_request")
    return await run_in_threadpool(_confirm, services, continuation.next, actor.name)


def _confirm(services: Services, following: dict[str, int], actor: str) -> dict[str, int]:
    digits: dict[str, int] = {}  # the most that any recipe gives each counter
    for recipe in services.recipes.all():
        for name, counter in recipe.options.get("counters", {}).items():
            digits[name] = max(counter["digits"], digits.get(name, 0))
    services.serials.confirm(following, digits)
    services.audit.record(actor, "confirm counters", detail=json.dumps(following))
    return services.serials.last()
