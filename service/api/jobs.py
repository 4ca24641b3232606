"""Jobs."""

from __future__ import annotations

import asyncio
import contextlib
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

import curvemark
from curvemark.export.formats import FORMATS
from curvemark.optics.distortion import for_station
from service.api.bodies import ThePlant, json_body, read_json
from service.desk import JobRequest
from service.plant import Plant
from workers.correction import line_of
from workers.job import Job, Problem, State

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

Wait = Annotated[float, Query(ge=0, le=600, description="Seconds to wait for the job to end before answering.")]

Format = Literal["dxf", "galvo", "galvo20", "gcode", "svg"]

_RECHECK_S = 1.0  # in case the feed missed the change while Redis was away


class JobView(BaseModel):
    id: str
    state: State
    part_id: str
    recipe: str
    recipe_version: int
    surface: str
    fields: dict[str, str]
    values: dict[str, str] = Field(description="The text of each placeholder: fields, dates and serials.")
    mark: bool
    files: dict[str, str] = Field(description="The SHA-256 of each input.")
    times: dict[str, float] = Field(description="When it was accepted and entered each state; seconds since 1970.")
    attempts: int
    error: Problem | None
    outcome: Literal["marked", "delivered"] | None = Field(description="`delivered` if the station cannot confirm.")
    receipt: str | None = Field(description="What the station said. For a drop folder, the file's name.")
    frames: int | None = Field(description="How many were fused into its scan.")
    belt_mm: float | None = Field(description="The belt's position when the part is at the field's centre.")
    report: dict[str, Any] | None

    @classmethod
    def of(cls, job: Job) -> JobView:
        return cls.model_validate({**dict(job), **dict(job.spec)})


@router.post(
    "",
    openapi_extra=json_body(JobRequest),
    responses={201: {"model": JobView, "description": "A new job"}, 200: {"description": "The part's earlier job"}},
)
async def post_job(request: Request, response: Response, plant: ThePlant, wait: Wait = 0) -> JobView:
    """Mark a part. The same part_id and body again returns the same job; another body is 409."""
    job, created = await run_in_threadpool(plant.desk.submit, JobRequest.parse(await read_json(request), "bad_request"))
    response.status_code = 201 if created else 200
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return JobView.of(await _settled(plant, job, wait))


@router.get("/{job_id}")
async def get_job(job_id: str, plant: ThePlant, wait: Wait = 0) -> JobView:
    return JobView.of(await _settled(plant, await run_in_threadpool(plant.desk.get, job_id), wait))


@router.get("/{job_id}/vectors.{format}", response_class=Response, responses={200: {"content": {"image/vnd.dxf": {}}}})
def get_vectors(job_id: str, format: Format, plant: ThePlant, z: bool = False) -> Response:
    """The corrected vectors in field coordinates, for the part at the field's centre. `z` adds its height."""
    line = line_of(plant.desk.get(job_id).spec)
    paths = for_station(plant.desk.on_part(job_id), line.head)
    return Response(curvemark.to_format(paths, format, line, z), media_type=FORMATS[format].media_type)


@router.get("/{job_id}/flat.dxf", response_class=Response, responses={200: {"content": {"image/vnd.dxf": {}}}})
def get_flat(job_id: str, plant: ThePlant) -> Response:
    """The same paths before bending, about their centre."""
    artwork = plant.corrector.artwork(plant.desk.get(job_id).spec)
    return Response(curvemark.to_dxf(artwork.footprint.paths), media_type="image/vnd.dxf")


@router.get("/{job_id}/preview.png", response_class=Response, responses={200: {"content": {"image/png": {}}}})
def get_preview(job_id: str, plant: ThePlant) -> Response:
    """The mark on the part. It is drawn now, from the job's inputs, so no part ever waits for a picture."""
    plant.desk.on_part(job_id)
    mark = plant.corrector.correct(plant.desk.get(job_id).spec, plant.desk.attachment(job_id, "scan"))
    return Response(curvemark.to_preview(mark), media_type="image/png")


async def _settled(plant: Plant, job: Job, wait: float) -> Job:
    """The job once it has ended, or as it is after `wait` seconds."""
    if job.state.ended or not wait:
        return job
    clock = asyncio.get_running_loop().time
    deadline = clock() + wait
    with plant.feed.ending(job.id) as ended:
        while True:
            job = await run_in_threadpool(plant.desk.get, job.id)
            if job.state.ended or clock() >= deadline:
                return job
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(ended.wait(), min(deadline - clock(), _RECHECK_S))
