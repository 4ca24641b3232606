"""Where jobs are accepted, looked up and decided, whichever protocol asks."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from redis import RedisError

import curvemark
from curvemark import Line, Paths
from curvemark.config.settings import Settings
from curvemark.fileio.suffixes import SURFACE_SUFFIXES
from curvemark.recipes.placeholders import resolve
from curvemark.recipes.recipe import Recipe
from service.replies.refusal import Refusal
from service.storage.archive import Archive, Search
from service.storage.audit import Audit
from service.storage.catalog import Catalog
from service.storage.serials import Serials
from workers.correction.corrector import parsed_recipe
from workers.jobs.job import WAITING, Attachment, Decision, Job, Problem, Spec, State, new_job_id, unpack
from workers.jobs.queue import JobQueue
from workers.jobs.store import Full, JobStore

MOST_WAITING = 200


def _whole_number_as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


_AS_TEXT = BeforeValidator(_whole_number_as_text)
Name = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00-\x1f\x7f]+$"), _AS_TEXT]


class JobRequest(Settings):
    """One part to mark."""

    part_id: Name = Field(description="Unique among the kept jobs. Sending it again never makes a second job.")
    recipe: Annotated[str, Field(max_length=128), _AS_TEXT]
    surface: Name = Field("camera", description="`camera`, or the name of an uploaded model or scan.")
    fields: dict[Name, Annotated[str, Field(max_length=2000), _AS_TEXT]] = Field(
        default_factory=dict, max_length=64, description="Values for the recipe, kept with the job."
    )
    mark: bool = Field(True, description="False stops once the vectors exist.")
    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="The count latched at the trigger sensor.")


@dataclass(frozen=True)
class InlineInputs:
    """Files and recipe keys that came with one job, and belong to it alone."""

    files: Mapping[str, bytes]
    options: Mapping[str, Any]

    def digest(self) -> str:
        hashes = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}
        return hashlib.sha256(json.dumps([hashes, self.options], sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class JobService:
    store: JobStore
    queue: JobQueue
    catalog: Catalog
    archive: Archive
    serials: Serials
    audit: Audit
    line: Line

    def submit(self, request: JobRequest, actor: str = "", inline: InlineInputs | None = None) -> tuple[Job, bool]:
        """The part's job, and whether this request made it. It is stored before this returns."""
        while True:
            evictions, job_id, waiting = self.store.look_up(request.part_id)
            if known := self.get(job_id) if job_id else self.archive.of_part(request.part_id):
                return _same_request(known, request, inline), False
            try:
                if waiting >= MOST_WAITING:  # before a serial is spent on it
                    raise Full
                job = self.store.create(new_job_id(), self._spec(request, actor, inline), evictions, MOST_WAITING)
            except Full:
                raise Refusal(429, "busy", f"{MOST_WAITING} jobs are already waiting") from None
            if job is not None:
                if not job.awaits_scan:  # else the controller queues it, once it is scanned
                    with contextlib.suppress(RedisError):  # it is stored, so the reconciler will queue it
                        self.queue.put(job)
                return job, True

    def get(self, job_id: str) -> Job:
        if job := self.store.get(job_id) or self.archive.get(job_id):
            return job
        raise Refusal(404, "unknown_job", f"there is no job {job_id!r}")

    def find(self, search: Search, limit: int, before: str | None) -> list[Job]:
        """Newest first. Redis is read first, so a job that moves to the archive meanwhile is not missed."""
        live = self.store.everything()
        jobs = {job.id: job for job in (*self.archive.find(search, limit + len(live), before), *live)}
        found = (job for job in jobs.values() if search.matches(job) and (not before or job.id < before))
        return sorted(found, key=lambda job: job.id, reverse=True)[:limit]

    def cancel(self, job_id: str, actor: str) -> Job:
        return self._decide(job_id, WAITING, State.CANCELLED, Decision(action="cancelled", by=actor))

    def resolve(self, job_id: str, marked: bool, note: str, actor: str) -> Job:
        doubt = self.get(job_id).error
        decision = Decision(action="found marked" if marked else "found unmarked", by=actor, note=note, doubt=doubt)
        if marked:
            return self._decide(job_id, (State.UNCERTAIN,), State.DONE, decision, outcome="marked", error=None)
        problem = Problem(code="not_marked", message=f"{actor} found the part without a good mark")
        return self._decide(job_id, (State.UNCERTAIN,), State.FAILED, decision, error=problem)

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        return self.store.attachment(job_id, kind) or self.archive.attachment(job_id, kind)

    def inputs(self, job_id: str) -> tuple[Spec, bytes | None]:
        return self.get(job_id).spec, self.attachment(job_id, "scan")

    def on_part(self, job_id: str) -> Paths:
        """A job's mark, in station x, y and z."""
        if packed := self.attachment(job_id, "vectors"):
            return unpack(packed)
        job = self.get(job_id)
        if job.report is not None:
            raise Refusal(410, "expired", f"job {job_id} is older than retention.inputs_days")
        cause = f": {job.error.message}" if job.error else ""
        raise Refusal(409, "no_vectors", f"job {job_id} is {job.state} and has no vectors{cause}")

    def _decide(
        self, job_id: str, source: tuple[State, ...], target: State, decision: Decision, **results: object
    ) -> Job:
        if job := self.store.move(job_id, source, target, results={"decision": decision, **results}):
            self.audit.record(decision.by, decision.action, job_id, decision.note)
            return job
        job = self.get(job_id)
        if job.decision is not None and job.decision.action == decision.action:
            return job
        raise Refusal(409, "wrong_state", f"job {job_id} is {job.state}, so it cannot be {decision.action}")

    def _spec(self, request: JobRequest, actor: str, inline: InlineInputs | None) -> Spec:
        version, options = 0, {}
        if request.recipe or inline is None:
            stored = self.catalog.recipe(request.recipe)
            version, options = stored.version, stored.options
        if inline is not None and (inline.options or not version):
            own = {key.replace("-", "_"): value for key, value in inline.options.items()}
            options = Recipe.parse({**options, **own}, "bad_recipe").model_dump(mode="json")
        by_camera = request.surface == "camera"
        if by_camera and self.line.camera.kind == "none":
            raise Refusal(422, "no_camera", "this line has no camera; give the name of an uploaded file as surface")
        parsed, enclosed = parsed_recipe(json.dumps(options)), inline.files if inline else {}
        names = parsed.files + [request.surface] * (not by_camera)
        files = {name: self.catalog.digest(name) for name in names if name not in enclosed}
        if not by_camera and Path(request.surface).suffix.lower() not in SURFACE_SUFFIXES:
            raise Refusal(422, "unknown_format", f"a surface is one of {' '.join(SURFACE_SUFFIXES)}")
        if unused := enclosed.keys() - set(names):
            raise Refusal(422, "bad_request", f"nothing in the job uses the file {min(unused)!r}")

        counters = parsed.recipe.counters
        if taken := request.fields.keys() & {"part_id", *counters}:
            raise Refusal(422, "bad_field", f"{{{min(taken)}}} is filled by the service, not by a field")
        wanted = [name for name in parsed.placeholders if name not in counters]
        values = resolve(wanted, {**request.fields, "part_id": request.part_id}, self.line.now())
        files |= {name: self.catalog.put_blob(data) for name, data in enclosed.items()}
        values |= self.serials.issue(counters, request.part_id)  # last, so that a bad request uses none up
        return Spec(
            **dict(request),
            recipe_version=version,
            options=options,
            values=values,
            line=self.line.geometry(),
            files=files,
            enclosed=inline.digest() if inline else None,
            requested_by=actor,
            release=curvemark.__version__,
        )


def _same_request(job: Job, request: JobRequest, inline: InlineInputs | None) -> Job:
    differing = [name for name, value in request if getattr(job.spec, name) != value]
    if job.spec.enclosed != (inline.digest() if inline else None):
        differing.append("file or option")
    if differing:
        message = f"part {request.part_id!r} already has job {job.id}, with another {' and '.join(differing)}"
        raise Refusal(409, "part_conflict", message)
    return job
