"""The routes of one job: posting it, asking after it, and cancelling or resolving it."""

from __future__ import annotations

import asyncio
import contextlib
import re
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from curvemark import CurvemarkError
from curvemark.config.settings import Settings
from service.api import multipart
from service.api.access import JobPoster, LineUser, Resolver, Viewer, authorize
from service.api.bodies import (
    MOST_FILE_BYTES,
    MOST_JSON_BYTES,
    in_thread_if_large,
    openapi_json_body,
    parse_parameters,
    read_body,
    read_parameters,
)
from service.api.compact import ReplyForm, compact_job
from service.api.dependencies import TheServices
from service.jobs.request import InlineInputs, JobRequest
from service.replies.job_view import JobView
from service.runtime.bootstrap import Services
from workers.jobs.job import Job
from workers.jobs.store import Event

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

Wait = Annotated[float, Query(ge=0, le=600, description="Seconds to wait for the job to end before answering.")]

# A request that waits reads its job again this often, in case the event of its end was missed while Redis was away.
_RECHECK_S = 1.0

_BOUNDARY_FIRST = re.compile(rb"\s{0,1000}--")


class Resolution(Settings):
    """What a person found when they looked at the part of an uncertain job."""

    marked: bool = Field(description="What a person saw on the part. Either way the laser does not fire again.")
    note: str = Field("", max_length=500)


def _openapi_job_body() -> dict[str, Any]:
    """The OpenAPI entry for a job's body. It is not required, since the query can hold every parameter."""
    entry = openapi_json_body(JobRequest, required=False)
    entry["requestBody"]["content"]["multipart/form-data"] = {"schema": multipart.OPENAPI_SCHEMA}
    return entry


@router.post(
    "",
    response_model=JobView,
    openapi_extra=_openapi_job_body(),
    responses={201: {"model": JobView, "description": "A new job"}, 200: {"description": "The part's earlier job"}},
)
async def post_job(
    request: Request, services: TheServices, actor: JobPoster, wait: Wait = 0, reply: ReplyForm = "full"
) -> Response:
    """Mark a part. The same part_id and body again returns the same job; another body is 409.

    The parameters may be JSON under any Content-Type, a form, or the query. A multipart body carries its own files.
    """
    parameters, inline = await _read_job_request(request)
    job_request = JobRequest.parse(parameters, "bad_request")
    # A job that brings its own files must first store them, so it keeps out of the triggers' threads.
    run = services.pools.triggers.run if inline is None else run_in_threadpool
    with services.arrivals.attempt(job_request.part_id, request.state.arrived_at) as arrived_at:
        job, created = await run(services.job_service.submit, job_request, actor.name, inline, arrived_at)
    job = await _wait_for_end(services, job, wait)
    if reply == "compact":
        return compact_job(job, 200)
    response = _full_job(job, 201 if created else 200)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return response


async def note_deferred_trigger(request: Request) -> None:
    """Remember the arrival of a valid request that is turned away before its route, and that will come again."""
    services: Services = request.app.state.services
    with contextlib.suppress(CurvemarkError, ClientDisconnect):
        authorize(request, services, "jobs")
        job_request = JobRequest.parse(await read_parameters(request))
        services.arrivals.note(job_request.part_id, request.state.arrived_at)


async def _read_job_request(request: Request) -> tuple[dict[str, Any], InlineInputs | None]:
    """A job's parameters, and the files and recipe keys that came with it if its body is multipart."""
    declares_multipart = request.headers.get("content-type", "").lower().startswith("multipart/")
    limit = MOST_FILE_BYTES if declares_multipart else MOST_JSON_BYTES
    body = await read_body(request, limit)
    # The Content-Type alone is not trusted: a multipart body also starts with a boundary.
    is_multipart = declares_multipart and _BOUNDARY_FIRST.match(body)
    if not is_multipart:
        return await in_thread_if_large(len(body), lambda: parse_parameters(request, body)), None
    parameters, inline = await multipart.read_multipart(request, body)
    parameters.setdefault("recipe", "")  # its own options can be the whole recipe
    return parameters, inline


@router.get("/{job_id}", response_model=JobView)
async def get_job(
    job_id: str, services: TheServices, actor: Viewer, wait: Wait = 0, reply: ReplyForm = "full"
) -> Response:
    """A job, whether it is under way or finished."""
    job = await services.pools.status.run(services.job_service.get, job_id)
    job = await _wait_for_end(services, job, wait)
    return _job_response(job, reply)


@router.post("/{job_id}/cancel", response_model=JobView)
def cancel_job(job_id: str, services: TheServices, actor: LineUser, reply: ReplyForm = "full") -> Response:
    """Cancel a job. That is possible only before it reaches the station."""
    job = services.job_service.cancel(job_id, actor.name)
    return _job_response(job, reply)


@router.post("/{job_id}/resolve", openapi_extra=openapi_json_body(Resolution))
async def resolve_job(job_id: str, request: Request, services: TheServices, actor: Resolver) -> JobView:
    """Say whether an `uncertain` job's part was marked. It becomes `done` or `failed`."""
    parameters = await read_parameters(request)
    resolution = Resolution.parse(parameters, "bad_request")
    job = await run_in_threadpool(services.job_service.resolve, job_id, resolution.marked, resolution.note, actor.name)
    return JobView.of(job)


def _job_response(job: Job, reply: ReplyForm) -> Response:
    return compact_job(job, 200) if reply == "compact" else _full_job(job, 200)


def _full_job(job: Job, status: int) -> Response:
    body = JobView.of(job).model_dump_json()
    return Response(body, status, media_type="application/json")


async def _wait_for_end(services: Services, job: Job, seconds: float) -> Job:
    """The job once it has ended, or as it is after that many seconds."""
    if job.state.ended or not seconds:
        return job

    def ends_this_job(event: Event) -> bool:
        return event.job == job.id and event.state.ended

    clock = asyncio.get_running_loop().time
    deadline = clock() + seconds
    with services.job_events.signal(ends_this_job) as ended:
        if services.job_events.has_ended(job.id):  # it ended after it was read, but before the signal began
            ended.set()
        while not job.state.ended and clock() < deadline:
            timeout = min(deadline - clock(), _RECHECK_S)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(timeout):
                    await ended.wait()
            ended.clear()
            job = await services.pools.status.run(services.job_service.get, job.id)
    return job
