"""Lists, exports and the event stream."""

from __future__ import annotations

import asyncio
import contextlib
import csv
import io
import json
import re
from collections.abc import AsyncIterator, Iterator
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Query
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from service.api.access import Auditor, Viewer
from service.api.bodies import TheServices
from service.replies.job_view import JobView
from service.runtime.bootstrap import Services
from service.storage.archive import Search
from workers.jobs.job import Job, State

router = APIRouter(prefix="/v1", tags=["records"])

Text = Annotated[str | None, Query(max_length=128)]
EventId = r"^\d{1,15}-\d{1,9}$"

_KEEP_ALIVE_S = 10.0
_COLUMNS = [
    "id",
    "part_id",
    "state",
    "outcome",
    "code",
    "message",
    "accepted",
    "ended",
    "recipe",
    "recipe_version",
    "marked_text",
    "serials",
    "requested_by",
    "decided_by",
    "decision",
    "inputs",
    "calibration",
    "method",
    "estimated",
    "mean_strain_pct",
    "worst_strain_pct",
    "length_error_mm",
    "area_error_mm2",
    "marking_time_s",
    "latency_ms",
]


class Page(BaseModel):
    jobs: list[JobView]
    next: str | None = Field(description="Give it as `cursor` for the jobs before these.")


async def _search(
    part_id: Annotated[str | None, Query(max_length=128, description="Exact, or a prefix if it ends in *.")] = None,
    serial: Annotated[int | None, Query(ge=0, lt=10**18)] = None,
    state: State | None = None,
    recipe: Text = None,
    since: Annotated[datetime | None, Query(description="ISO 8601, UTC unless it says otherwise; or seconds.")] = None,
    until: datetime | None = None,
) -> Search:
    first, last = (time.replace(tzinfo=time.tzinfo or UTC).timestamp() if time else None for time in (since, until))
    return Search(part_id, serial, state, recipe, first, last)


Wanted = Annotated[Search, Depends(_search)]


@router.get("/jobs")
def list_jobs(
    services: TheServices,
    actor: Viewer,
    search: Wanted,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: Text = None,
) -> Page:
    """Newest first. New jobs do not disturb the pages of a cursor."""
    jobs = services.job_service.find(search, limit + 1, cursor)
    return Page(jobs=[JobView.of(job) for job in jobs[:limit]], next=jobs[limit - 1].id if len(jobs) > limit else None)


@router.get("/jobs.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
def export_jobs(services: TheServices, actor: Viewer, search: Wanted) -> StreamingResponse:
    """The trace of every matching job. A cell that a spreadsheet would run gets an apostrophe in front."""

    def rows(jobs: list[Job]) -> Iterator[bytes]:
        yield b"\xef\xbb\xbf" + _csv([_COLUMNS])  # the mark by which Excel knows UTF-8
        while jobs:
            yield _csv([_trace(job) for job in jobs])
            jobs = services.job_service.find(search, 200, jobs[-1].id)

    headers = {"Content-Disposition": 'attachment; filename="jobs.csv"'}
    return StreamingResponse(rows(services.job_service.find(search, 200, None)), media_type="text/csv", headers=headers)


@router.get("/audit")
def list_audit(
    services: TheServices,
    actor: Auditor,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[int, Query(ge=0, lt=2**62)] = 2**62 - 1,
) -> list[dict[str, Any]]:
    """Who did what, newest first."""
    return services.audit.entries(limit, before)


@router.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def stream_events(
    services: TheServices,
    actor: Viewer,
    after: Annotated[str | None, Query(pattern=EventId, description="The last id seen. Default: from now.")] = None,
    last_event_id: Annotated[str | None, Header(pattern=EventId)] = None,
    seconds: Annotated[float, Query(ge=0, le=3600, description="Then it ends, and the client resumes.")] = 600,
) -> StreamingResponse:
    """Server-sent events, one for each change of a job's state. A `gap` event says that some are no longer kept."""
    seen = last_event_id or after or await run_in_threadpool(services.store.last_event)
    gap = await run_in_threadpool(services.store.has_lost_events, seen)
    return StreamingResponse(
        _events(services, seen, gap, seconds), media_type="text/event-stream", headers={"Cache-Control": "no-store"}
    )


async def _events(services: Services, seen: str, gap: bool, seconds: float) -> AsyncIterator[str]:
    yield f"retry: 1000\nid: {seen}\n\n" + "event: gap\ndata: {}\n\n" * gap
    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with services.job_events.signal(lambda event: True) as changed:
        while True:
            changed.clear()
            events = await run_in_threadpool(services.store.events, seen, None)
            for event in events:
                seen, data = event.id, {"id": event.job, "state": event.state, "part_id": event.part_id}
                yield f"id: {seen}\nevent: job\ndata: {json.dumps(data)}\n\n"
            if not events:
                if clock() >= deadline:
                    return
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), min(_KEEP_ALIVE_S, deadline - clock()))
                yield ":\n\n"


def _trace(job: Job) -> list[object]:
    spec, report, decision = job.spec, job.report or {}, job.decision
    figures = report.get("corrected", {})
    inputs = {**spec.files, **({"camera": job.scan_sha256} if job.scan_sha256 else {})}
    times = (job.times["accepted"], job.times[job.state] if job.state.ended else None)
    return [
        *(job.id, spec.part_id, job.state, job.outcome),
        *((job.error.code, job.error.message) if job.error else ("", "")),
        *(time and datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds") for time in times),
        *(spec.recipe, spec.recipe_version, " | ".join(report.get("pattern", {}).get("texts", []))),
        " ".join(f"{name}={value}" for name, value in spec.serials.items()),
        *(spec.requested_by, decision and decision.by, decision and f"{decision.action} {decision.note}".strip()),
        " ".join(f"{name}={digest}" for name, digest in inputs.items()),
        *(spec.calibration, report.get("method"), report.get("estimated")),
        *(figures.get(key) for key in ("mean_strain_pct", "worst_strain_pct", "length_error_mm", "area_error_mm2")),
        *(report.get("marking", {}).get("time_s"), job.latency_s and round(1000 * job.latency_s, 1)),
    ]


def _csv(rows: list[Any]) -> bytes:
    text = io.StringIO()
    runs = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
    # All quoted, so that a spreadsheet that splits on semicolons finds no cell within a cell.
    writer = csv.writer(text, quoting=csv.QUOTE_ALL)
    writer.writerows(
        [f"'{cell}" if isinstance(cell, str) and runs.match(cell) else cell for cell in row] for row in rows
    )
    return text.getvalue().encode()
