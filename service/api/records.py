"""The routes that say what has happened: lists of jobs, their CSV, the audit trail and the event stream."""

from __future__ import annotations

import asyncio
import contextlib
import difflib
import json
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from service.api.access import Auditor, Viewer
from service.api.bodies import FIELD_PREFIX
from service.api.dependencies import TheServices
from service.jobs.job_lists import CsvPage, JobLists, Page
from service.replies.job_csv import csv_header
from service.replies.padding import unpadded
from service.replies.refusal import Refusal
from service.runtime.bootstrap import Services
from service.storage.search import Search
from service.upkeep.settings_history import StoredSettings
from workers.jobs.job import State
from workers.jobs.store import Event

router = APIRouter(prefix="/v1", tags=["records"])

OptionalText = Annotated[str | None, Query(max_length=128)]

# Numbers that go into a query must fit SQLite's integers of 64 bits.
_SERIAL_LIMIT = 10**18
_AUDIT_ID_LIMIT = 2**62

_ANY_FIELD = f"{FIELD_PREFIX}NAME"
_FILTERS = ("part_id", "serial", "state", "recipe", "since", "until", _ANY_FIELD)
_OF_ANY_ROUTE = ("key", "reply")
_MOST_FIELD_FILTERS = 100
_DATES_WITHOUT_DASHES = (2000_01_01, 2100_12_31)

_EVENT_ID = r"^\d{1,15}-\d{1,9}$"  # as in a Redis stream: milliseconds since 1970, and a sequence number
_RECONNECT_MS = 1000  # how long a client waits before it resumes a stream that has ended
_KEEP_ALIVE_S = 10.0
_KEEP_ALIVE_MESSAGE = ":\n\n"  # an empty comment, which clients ignore
_GAP_MESSAGE = "event: gap\ndata: {}\n\n"


async def _search(
    request: Request,
    part_id: Annotated[str | None, Query(max_length=128, description="Exact, or a prefix if it ends in *.")] = None,
    serial: Annotated[int | None, Query(ge=0, lt=_SERIAL_LIMIT)] = None,
    state: State | None = None,
    recipe: OptionalText = None,
    since: Annotated[datetime | None, Query(description="ISO 8601, UTC unless it says otherwise; or seconds.")] = None,
    until: datetime | None = None,
) -> Search:
    """The filters in the query, which the list and the CSV share."""
    return Search(
        part_id=part_id and unpadded(part_id),
        serial=serial,
        state=state,
        recipe=recipe,
        since=_timestamp(since),
        until=_timestamp(until),
        fields=_field_filters(request),
    )


def _refuse_unknown(request: Request, *known: str) -> None:
    """Refuse a parameter that would be ignored, since that would make a recall look complete."""
    for name in request.query_params:
        names_a_field = name.startswith(FIELD_PREFIX) and unpadded(name) != FIELD_PREFIX
        if name in _OF_ANY_ROUTE or (names_a_field and _ANY_FIELD in known):
            continue
        if name not in known:
            similar = difflib.get_close_matches(name, known, n=1)
            hint = f"did you mean {similar[0]}?" if similar else f"this route takes {', '.join(known)}"
            raise Refusal(422, "bad_request", f"unknown filter {name!r}; {hint}")
        if len(set(request.query_params.getlist(name))) > 1:
            raise Refusal(422, "bad_request", f"{name} is given twice")


def _field_filters(request: Request) -> dict[str, tuple[str, ...]]:
    """The values that are wanted for each field. A name that is given several times finds the jobs with any of them."""
    pairs = [(key, value) for key, value in request.query_params.multi_items() if key.startswith(FIELD_PREFIX)]
    if len(pairs) > _MOST_FIELD_FILTERS:
        raise Refusal(422, "bad_request", f"a search takes at most {_MOST_FIELD_FILTERS} values of fields")
    filters: dict[str, tuple[str, ...]] = {}
    for key, value in pairs:
        name = unpadded(key.removeprefix(FIELD_PREFIX))
        filters[name] = (*filters.get(name, ()), unpadded(value))
    return filters


def _timestamp(time: datetime | None) -> float | None:
    """Seconds since 1970. A time without a zone is in UTC."""
    if time is None:
        return None
    if time.tzinfo is None:
        time = time.replace(tzinfo=UTC)
    if _DATES_WITHOUT_DASHES[0] <= time.timestamp() <= _DATES_WITHOUT_DASHES[1]:
        raise Refusal(
            422, "bad_request", f"{time.timestamp():.0f} would be seconds since 1970; write a date as 2027-01-31"
        )
    return time.timestamp()


JobFilters = Annotated[Search, Depends(_search)]


@router.get("/jobs", response_model=Page)
async def list_jobs(
    request: Request,
    services: TheServices,
    actor: Viewer,
    search: JobFilters,
    limit: Annotated[int, Query(ge=1, le=500)] = 50,
    cursor: OptionalText = None,
) -> Response:
    """The jobs that match, newest first. New jobs do not disturb the pages of a cursor.

    `fields.NAME=VALUE` filters by a job's field, or by its prefix if the value ends in *. An unknown filter is 422.
    """
    _refuse_unknown(request, *_FILTERS, "limit", "cursor")
    page = await services.pools.lists.run(lambda: services.lister.run(JobLists.json_page, search, limit, cursor))
    return Response(page, media_type="application/json")


@router.get("/jobs.csv", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
async def export_jobs(request: Request, services: TheServices, actor: Viewer, search: JobFilters) -> StreamingResponse:
    """A row for every job that matches. A cell that a spreadsheet would run gets an apostrophe in front."""
    _refuse_unknown(request, *_FILTERS)

    def read_page(cursor: str | None, field_names: list[str] | None) -> CsvPage:
        return services.lister.run(JobLists.csv_page, search, cursor, field_names)

    # The first page is read before the response begins, while an error can still be answered with its status.
    first_page = await services.pools.lists.run(read_page, None, None)
    if unknown := search.fields.keys() - first_page.field_names:
        raise Refusal(422, "bad_request", f"no kept job has a field {min(unknown)!r}")

    async def chunks() -> AsyncIterator[bytes]:
        page = first_page
        yield csv_header(page.field_names) + page.rows
        while page.next is not None:
            page = await services.pools.lists.run(read_page, page.next, page.field_names)
            yield page.rows

    headers = {"Content-Disposition": 'attachment; filename="jobs.csv"'}
    return StreamingResponse(chunks(), media_type="text/csv", headers=headers)


@router.get("/audit")
def list_audit(
    request: Request,
    services: TheServices,
    actor: Auditor,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    before: Annotated[int, Query(ge=0, lt=_AUDIT_ID_LIMIT)] = _AUDIT_ID_LIMIT - 1,
    text: Annotated[str, Query(max_length=128, description="Only the entries that hold this text.")] = "",
) -> list[dict[str, Any]]:
    """Who did what, newest first."""
    _refuse_unknown(request, "text", "limit", "before")
    return services.audit.entries(limit, before, text)


@router.get("/settings/{hash}")
def get_settings(
    hash: Annotated[str, Path(pattern="^[0-9a-f]{16}$")], services: TheServices, actor: Auditor
) -> StoredSettings:
    """The line.toml that a job names in `line_settings`, or the latest one with a job's `calibration`."""
    return services.settings_history.get(hash)


@router.get("/events", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
async def stream_events(
    services: TheServices,
    actor: Viewer,
    after: Annotated[str | None, Query(pattern=_EVENT_ID, description="The last id seen. Default: from now.")] = None,
    last_event_id: Annotated[str | None, Header(pattern=_EVENT_ID)] = None,
    seconds: Annotated[
        float, Query(ge=0, le=3600, description="How long the stream lasts. After that the client resumes it.")
    ] = 600,
) -> StreamingResponse:
    """Server-sent events, one for each change of a job's state. A `gap` event says that some are no longer kept."""
    last_seen = last_event_id or after
    if not last_seen:
        last_seen = await run_in_threadpool(services.store.last_event)
    has_gap = await run_in_threadpool(services.store.has_lost_events, last_seen)
    messages = _event_messages(services, last_seen, has_gap, seconds)
    return StreamingResponse(messages, media_type="text/event-stream", headers={"Cache-Control": "no-store"})


async def _event_messages(services: Services, last_seen: str, has_gap: bool, seconds: float) -> AsyncIterator[str]:
    """The text of the stream from after an event's id. It ends once the time is up and no event is left to send."""
    opening = f"retry: {_RECONNECT_MS}\nid: {last_seen}\n\n"
    if has_gap:
        opening += _GAP_MESSAGE
    yield opening

    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with services.job_events.signal(lambda event: True) as changed:
        while True:
            changed.clear()
            events = await run_in_threadpool(services.store.events, last_seen, None)
            if events:
                last_seen = events[-1].id
                yield "".join(_job_message(event) for event in events)
                continue
            if clock() >= deadline:
                return
            timeout = min(_KEEP_ALIVE_S, deadline - clock())
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), timeout)
            yield _KEEP_ALIVE_MESSAGE


def _job_message(event: Event) -> str:
    data = json.dumps({"id": event.job, "state": event.state, "part_id": event.part_id})
    return f"id: {event.id}\nevent: job\ndata: {data}\n\n"
