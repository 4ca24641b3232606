"""Where jobs are accepted and looked up, whichever protocol asks."""

from __future__ import annotations

import contextlib
import json
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field
from redis import RedisError

from curvemark import Line, Paths
from curvemark.formats import SURFACE_SUFFIXES
from curvemark.template import resolve
from curvemark.validation import Settings
from service.archive import Archive
from service.catalog import Catalog
from service.refusal import Refusal
from service.serials import Serials
from workers.correction import parsed_recipe
from workers.job import Attachment, Job, Spec, new_job_id, unpack
from workers.queue import JobQueue
from workers.store import Full, JobStore

MOST_WAITING = 200


def _whole_number_as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


_AS_TEXT = BeforeValidator(_whole_number_as_text)
Name = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$"), _AS_TEXT]


class JobRequest(Settings):
    """One part to mark."""

    part_id: Name = Field(description="Unique for all time. Sending it again never makes a second job.")
    recipe: Name
    surface: Name = Field("camera", description="`camera`, or the name of an uploaded model or scan.")
    fields: dict[Name, Annotated[str, Field(max_length=2000), _AS_TEXT]] = Field(
        default_factory=dict, max_length=64, description="Values for the recipe, kept with the job."
    )
    mark: bool = Field(True, description="False stops once the vectors exist.")
    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="The count latched at the trigger sensor.")


class Desk:
    def __init__(
        self, store: JobStore, queue: JobQueue, catalog: Catalog, archive: Archive, serials: Serials, line: Line
    ) -> None:
        self._store, self._queue, self._catalog, self._archive = store, queue, catalog, archive
        self._serials, self._line, self._line_settings = serials, line, line.geometry()

    def submit(self, request: JobRequest) -> tuple[Job, bool]:
        """The part's job, and whether this request made it. It is stored before this returns."""
        while True:
            evictions = self._store.evictions()
            job_id = self._store.id_of_part(request.part_id)
            if known := self.get(job_id) if job_id else self._archive.of_part(request.part_id):
                return _same_request(known, request), False
            job_id = new_job_id()
            try:
                stored = self._store.create(job_id, self._spec(request), evictions, MOST_WAITING)
            except Full:
                raise Refusal(429, "busy", f"{MOST_WAITING} jobs are already waiting") from None
            if stored == job_id:
                if request.surface != "camera":  # else the controller queues it, once it is scanned
                    with contextlib.suppress(RedisError):  # it is stored, so the reconciler will queue it
                        self._queue.put(job_id)
                return self.get(job_id), True

    def get(self, job_id: str) -> Job:
        if job := self._store.get(job_id) or self._archive.get(job_id):
            return job
        raise Refusal(404, "unknown_job", f"there is no job {job_id!r}")

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        return self._store.attachment(job_id, kind) or self._archive.attachment(job_id, kind)

    def on_part(self, job_id: str) -> Paths:
        """A job's mark, in station x, y and z."""
        if packed := self.attachment(job_id, "vectors"):
            return unpack(packed)
        job = self.get(job_id)
        cause = f": {job.error.message}" if job.error else ""
        raise Refusal(409, "no_vectors", f"job {job_id} is {job.state} and has no vectors{cause}")

    def _spec(self, request: JobRequest) -> Spec:
        recipe = self._catalog.recipe(request.recipe)
        by_camera = request.surface == "camera"
        if by_camera and self._line.camera.kind == "none":
            raise Refusal(422, "no_camera", "this line has no camera; give the name of an uploaded file as surface")
        parsed = parsed_recipe(json.dumps(recipe.options))
        files = {name: self._catalog.digest(name) for name in parsed.files + [request.surface] * (not by_camera)}
        if not by_camera and Path(request.surface).suffix.lower() not in SURFACE_SUFFIXES:
            raise Refusal(422, "unknown_format", f"a surface is one of {' '.join(SURFACE_SUFFIXES)}")
        counters = parsed.recipe.counters
        if taken := request.fields.keys() & {"part_id", *counters}:
            raise Refusal(422, "bad_field", f"{{{min(taken)}}} is filled by the service, not by a field")
        wanted = [name for name in parsed.placeholders if name not in counters]
        values = resolve(wanted, {**request.fields, "part_id": request.part_id}, self._line.now())
        values |= self._serials.issue(counters, request.part_id)  # last, so that a bad request uses none up
        return Spec(
            **request.model_dump(),
            recipe_version=recipe.version,
            options=recipe.options,
            values=values,
            line=self._line_settings,
            files=files,
        )


def _same_request(job: Job, request: JobRequest) -> Job:
    differing = [name for name, value in request if getattr(job.spec, name) != value]
    if differing:
        message = f"part {request.part_id!r} already has job {job.id}, with another {' and '.join(differing)}"
        raise Refusal(409, "part_conflict", message)
    return job
