"""Posting a job, asking after it, and deciding about it."""

from __future__ import annotations

import asyncio
import contextlib
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.concurrency import run_in_threadpool

from curvemark.config.settings import Settings
from service.api import multipart
from service.api.access import JobPoster, LineUser, Resolver, Viewer
from service.api.bodies import (
    MOST_FILE_BYTES,
    MOST_JSON_BYTES,
    Reply,
    TheServices,
    compact,
    json_body,
    parameters,
    read_body,
    read_parameters,
)
from service.jobs.job_service import JobRequest
from service.replies.error_codes import STATE_NUMBERS, meaning
from service.replies.job_view import JobView
from service.runtime.bootstrap import Services
from workers.jobs.job import Job

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

Wait = Annotated[float, Query(ge=0, le=600, description="Seconds to wait for the job to end before answering.")]

_RECHECK_S = 1.0  # in case the feed missed the change while Redis was away
_POST_BODY = json_body(JobRequest, required=False)
_POST_BODY["requestBody"]["content"]["multipart/form-data"] = {"schema": multipart.SCHEMA}


class Resolution(Settings):
    marked: bool = Field(description="What a person saw on the part. Either way the laser does not fire again.")
    note: str = Field("", max_length=500)


@router.post(
    "",
    response_model=JobView,
    openapi_extra=_POST_BODY,
    responses={201: {"model": JobView, "description": "A new job"}, 200: {"description": "The part's earlier job"}},
)
async def post_job(
    request: Request, services: TheServices, actor: JobPoster, wait: Wait = 0, reply: Reply = "full"
) -> Response:
    """Mark a part. The same part_id and body again returns the same job; another body is 409.

    The parameters may be JSON under any Content-Type, a form, or the query. A multipart body carries its own files.
    """
    in_parts = request.headers.get("content-type", "").lower().startswith("multipart/")
    body = await read_body(request, MOST_FILE_BYTES if in_parts else MOST_JSON_BYTES)
    if in_parts and body.lstrip().startswith(b"--"):
        values, inline = await multipart.read_multipart(request, body)
        values.setdefault("recipe", "")
    else:
        values, inline = parameters(request, body), None
    job, created = await run_in_threadpool(
        services.job_service.submit, JobRequest.parse(values, "bad_request"), actor.name, inline
    )
    response = _answer(await _settled(services, job, wait), reply, 201 if created and reply == "full" else 200)
    if reply == "full":
        response.headers["Location"] = f"/v1/jobs/{job.id}"
    return response


@router.get("/{job_id}", response_model=JobView)
async def get_job(job_id: str, services: TheServices, actor: Viewer, wait: Wait = 0, reply: Reply = "full") -> Response:
    return _answer(await _settled(services, await run_in_threadpool(services.job_service.get, job_id), wait), reply)


@router.post("/{job_id}/cancel", response_model=JobView)
def cancel_job(job_id: str, services: TheServices, actor: LineUser, reply: Reply = "full") -> Response:
    """Only before it reaches the station."""
    return _answer(services.job_service.cancel(job_id, actor.name), reply)


@router.post("/{job_id}/resolve", openapi_extra=json_body(Resolution))
async def resolve_job(job_id: str, request: Request, services: TheServices, actor: Resolver) -> JobView:
    """Say whether an `uncertain` job's part was marked. It becomes `done` or `failed`."""
    found = Resolution.parse(await read_parameters(request), "bad_request")
    return JobView.of(
        await run_in_threadpool(services.job_service.resolve, job_id, found.marked, found.note, actor.name)
    )


def _answer(job: Job, reply: str, status: int = 200) -> Response:
    if reply == "compact":
        code = meaning(job.error.code).number if job.error else 0
        return compact(status, id=job.id, state=STATE_NUMBERS[job.state], code=code)
    return Response(JobView.of(job).model_dump_json(), status, media_type="application/json")


async def _settled(services: Services, job: Job, wait: float) -> Job:
    """The job once it has ended, or as it is after `wait` seconds."""
    if job.state.ended or not wait:
        return job
    clock = asyncio.get_running_loop().time
    deadline = clock() + wait
    with services.job_events.signal(lambda event: event.job == job.id and event.state.ended) as ended:
        if services.job_events.has_ended(job.id):
            ended.set()
        while not job.state.ended and clock() < deadline:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(min(deadline - clock(), _RECHECK_S)):
                    await ended.wait()
            ended.clear()
            job = await run_in_threadpool(services.job_service.get, job.id)
    return job
