"""The line: its belt and its signals."""

from __future__ import annotations

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool

from service.api.bodies import ThePlant, json_body, read_json
from workers.line.status import BeltReport, Signals, Status

router = APIRouter(prefix="/v1/line", tags=["line"])


@router.post("/belt", openapi_extra=json_body(BeltReport))
async def report_belt(request: Request, plant: ThePlant) -> Signals:
    """Report the encoder, at least ten times a second, or a change of speed. The reply is what the PLC should do."""
    await run_in_threadpool(plant.wire.report, BeltReport.parse(await read_json(request), "bad_request"))
    return (plant.wire.status() or Status()).signals
