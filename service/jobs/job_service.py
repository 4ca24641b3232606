"""Where jobs are accepted, looked up and decided, whichever protocol asks."""

from __future__ import annotations

import contextlib
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field
from redis import RedisError

import curvemark
from curvemark import Line, Paths
from curvemark.config.settings import Positive, Settings, whole_number_as_text
from curvemark.export.station_pens import check_recipe_pens
from curvemark.fileio.suffixes import SURFACE_SUFFIXES, unknown_format
from curvemark.recipes.recipe import Recipe, laid_over
from curvemark.recipes.templates import codes  # noqa: F401  so that the first job does not wait for GS1's tables
from curvemark.recipes.templates.review import Review
from service.replies.refusal import Refusal
from service.storage.archive import Archive
from service.storage.audit import Audit
from service.storage.catalog import Catalog
from service.storage.recipes import Recipes
from service.storage.serials import Serials
from workers.correction.corrector import ParsedRecipe, parsed_recipe
from workers.jobs.job import WAITING, Attachment, Decision, Job, Problem, Spec, State, new_job_id
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore, TooManyWaiting
from workers.jobs.vectors import unpack_vectors

MOST_WAITING = 200  # jobs that are queued or ready; beyond that a request is refused as busy

_KEPT_VERDICTS = 64
_NO_STORED_RECIPE = 0  # in place of a recipe's version, since versions count from 1
_NO_CONTROL_CHARACTERS = r"^[^\x00-\x1f\x7f]+$"


_AS_TEXT = BeforeValidator(whole_number_as_text)
Name = Annotated[str, Field(min_length=1, max_length=128, pattern=_NO_CONTROL_CHARACTERS), _AS_TEXT]
_FieldValue = Annotated[str, Field(max_length=2000), _AS_TEXT]


class JobRequest(Settings):
    """One part to mark."""

    part_id: Name = Field(description="Unique among the kept jobs. Sending it again never makes a second job.")
    recipe: Annotated[str, Field(max_length=128), _AS_TEXT]
    surface: Name = Field("camera", description="`camera`, or the name of an uploaded model or scan.")
    fields: dict[Name, _FieldValue] = Field(
        default_factory=dict, max_length=64, description="Values for the recipe, kept with the job."
    )
    mark: bool = Field(True, description="False stops once the vectors exist.")
    # The range admits a 32-bit count, whether it is signed or not.
    encoder: int | None = Field(None, ge=-(2**31), lt=2**32, description="The count latched at the trigger sensor.")
    triggered_at: Positive | None = Field(
        None, description="When the part was at the trigger sensor, in seconds since 1970. For a line without a count."
    )


@dataclass(frozen=True)
class InlineInputs:
    """Files and recipe keys that came with one job, and belong to it alone."""

    files: Mapping[str, bytes]
    options: Mapping[str, Any]

    def digest(self) -> str:
        """One SHA-256 over all of them, by which a retry is told from another request for the same part."""
        file_digests = {name: hashlib.sha256(data).hexdigest() for name, data in self.files.items()}
        summary = json.dumps([file_digests, self.options], sort_keys=True)
        return hashlib.sha256(summary.encode()).hexdigest()


class Submission(NamedTuple):
    """The answer to a request for a job."""

    job: Job
    created: bool  #: False if an earlier request for the same part made the job


class _JobRecipe(NamedTuple):
    """The recipe as one job uses it."""

    version: int  #: of the stored recipe that it comes from
    options: dict[str, Any]


@dataclass(frozen=True)
class JobService:
    """Accepts, reads, cancels and resolves jobs. Its callers need not know if a job is in Redis or in the archive."""

    store: JobStore
    queue: JobQueue
    catalog: Catalog
    recipes: Recipes
    archive: Archive
    serials: Serials
    audit: Audit
    line: Line

    def submit(
        self, request: JobRequest, actor: str = "", inline: InlineInputs | None = None, arrived_at: float | None = None
    ) -> Submission:
        """Make a job for the part, or find the one that it has. The job is stored before this returns.

        `arrived_at` is when the first request for the part reached the API, in seconds since 1970.
        """
        while True:
            evictions, live_job_id, waiting = self.store.look_up(request.part_id)
            earlier = self.get(live_job_id) if live_job_id else self.archive.of_part(request.part_id)
            if earlier is not None:
                _check_same_request(earlier, request, inline)
                return Submission(earlier, created=False)

            if waiting >= MOST_WAITING:  # the store checks this too, but by then a serial has been spent
                raise _busy()
            job_id = new_job_id()
            spec = self._make_spec(request, actor, inline, arrived_at)
            try:
                job = self.store.create(job_id, spec, evictions, MOST_WAITING)
            except TooManyWaiting:
                raise _busy() from None
            if job is None:
                continue  # the look-up has gone stale, so the part may have a job after all
            self._enqueue(job)
            return Submission(job, created=True)

    def _enqueue(self, job: Job) -> None:
        """Wake a worker for a new job."""
        if job.awaits_scan:
            return  # the controller queues it once it is scanned
        with contextlib.suppress(RedisError):  # the job is stored, so the reconciler will queue it
            self.queue.put(job)

    def get(self, job_id: str) -> Job:
        """A job from Redis or from the archive. An unknown id is refused."""
        job = self.store.get(job_id) or self.archive.get(job_id)
        if job is None:
            raise Refusal(404, "unknown_job", f"there is no job {job_id!r}")
        return job

    def attachment(self, job_id: str, kind: Attachment) -> bytes | None:
        """A job's packed vectors or scan. None if it has none, or if they have expired."""
        return self.store.attachment(job_id, kind) or self.archive.attachment(job_id, kind)

    def on_part(self, job_id: str) -> Paths:
        """A job's mark on its part, as station x, y and z in mm. If there is none, the refusal says why."""
        packed = self.attachment(job_id, "vectors")
        if packed:
            return unpack_vectors(packed)
        job = self.get(job_id)
        had_vectors = job.report is not None
        if had_vectors:
            raise Refusal(410, "expired", f"job {job_id} is older than retention.inputs_days")
        cause = f": {job.error.message}" if job.error else ""
        raise Refusal(409, "no_vectors", f"job {job_id} is {job.state} and has no vectors{cause}")

    def cancel(self, job_id: str, actor: str) -> Job:
        """Cancel a job that has not reached the station."""
        decision = Decision(action="cancelled", by=actor)
        return self._decide(job_id, WAITING, State.CANCELLED, decision)

    def resolve(self, job_id: str, marked: bool, note: str, actor: str) -> Job:
        """End an uncertain job as done or failed, by what a person saw on the part."""
        doubt = self.get(job_id).error
        if marked:
            decision = Decision(action="found marked", by=actor, note=note, doubt=doubt)
            return self._decide(job_id, (State.UNCERTAIN,), State.DONE, decision, outcome="marked", error=None)
        decision = Decision(action="found unmarked", by=actor, note=note, doubt=doubt)
        problem = Problem(code="not_marked", message=f"{actor} found the part without a good mark")
        return self._decide(job_id, (State.UNCERTAIN,), State.FAILED, decision, error=problem)

    def _decide(
        self, job_id: str, sources: tuple[State, ...], target: State, decision: Decision, **results: object
    ) -> Job:
        """Move a job from one of the `sources` to `target`, and audit that. The same decision again changes nothing."""
        moved = self.store.move(job_id, sources, target, results={"decision": decision, **results})
        if moved is not None:
            self.audit.record(decision.by, decision.action, job_id, decision.note)
            return moved
        job = self.get(job_id)
        is_repeat = job.decision is not None and job.decision.action == decision.action
        if is_repeat:
            return job
        raise Refusal(409, "wrong_state", f"job {job_id} is {job.state}, so it cannot be {decision.action}")

    def _make_spec(
        self, request: JobRequest, actor: str, inline: InlineInputs | None, arrived_at: float | None
    ) -> Spec:
        """Check a request, and fix all that decides its vectors: the recipe, the files, the values and the line."""
        version, options = self._recipe_for(request, inline)
        if request.surface == "camera" and self.line.camera.kind == "none":
            raise Refusal(422, "no_camera", "this line has no camera; give the name of an uploaded file as surface")
        options_json = json.dumps(options)
        parsed = parsed_recipe(options_json)
        _check_pens(options_json, self.line, request.mark)
        counters = parsed.recipe.counters
        inline_files = inline.files if inline else {}
        files = self._uploaded_digests(parsed.files, request.surface, inline_files)
        values = self._placeholder_values(request, parsed)
        review = _review(options_json)
        review.check_fields(request.fields)
        review.check_codes(values | parsed.recipe.first_serials())  # every serial is as long as the first

        # Files are stored only after those checks. Serials come last, so that a bad request uses none up.
        for name, data in inline_files.items():
            files[name] = self.catalog.put_blob(data)
        values |= self.serials.issue(counters, request.part_id, parsed.recipe.serials_per_job)
        return Spec(
            **dict(request),
            arrived_at=arrived_at,
            recipe_version=version,
            options=options,
            values=values,
            serial_count=parsed.recipe.serials_per_job,
            line=self.line.geometry(),
            files=files,
            enclosed=inline.digest() if inline else None,
            requested_by=actor,
            release=curvemark.__version__,
        )

    def _recipe_for(self, request: JobRequest, inline: InlineInputs | None) -> _JobRecipe:
        """The stored recipe's latest version with any inline options on top, or else the inline options alone."""
        if inline is not None and not request.recipe:
            return _JobRecipe(_NO_STORED_RECIPE, _merge_options({}, inline.options))
        stored = self.recipes.released(request.recipe)
        if inline is not None and inline.options:
            return _JobRecipe(stored.version, _merge_options(stored.options, inline.options))
        return _JobRecipe(stored.version, stored.options)

    def _uploaded_digests(
        self, recipe_files: Sequence[str], surface: str, inline_files: Mapping[str, bytes]
    ) -> dict[str, str]:
        """The SHA-256 of each file that a job takes from the catalog, by name.

        It refuses a file that is missing, a surface of an unknown format, and an inline file that nothing uses.
        """
        surface_is_file = surface != "camera"
        needed = list(recipe_files)
        if surface_is_file:
            needed.append(surface)
        digests = {name: self.catalog.digest(name) for name in needed if name not in inline_files}
        suffix = Path(surface).suffix.lower()
        if surface_is_file and suffix not in SURFACE_SUFFIXES:
            raise unknown_format(suffix, "a surface is one of", SURFACE_SUFFIXES)
        unused = inline_files.keys() - set(needed)
        if unused:
            raise Refusal(422, "bad_request", f"nothing in the job uses the file {min(unused)!r}")
        return digests

    def _placeholder_values(self, request: JobRequest, parsed: ParsedRecipe) -> dict[str, str]:
        """The text of each placeholder but the serials, from the job's fields, its part id and the clock."""
        counter_names = parsed.recipe.counters.keys()
        reserved = request.fields.keys() & {"part_id", *counter_names}
        if reserved:
            placeholder = "{" + min(reserved) + "}"
            raise Refusal(422, "bad_field", f"{placeholder} is filled by the service, not by a field")
        wanted = [name for name in parsed.placeholders if name not in counter_names]
        fields = {**request.fields, "part_id": request.part_id}
        return parsed.recipe.definitions.resolve(wanted, fields, self.line.now())


@lru_cache(maxsize=_KEPT_VERDICTS)
def _review(options_json: str) -> Review:
    """The review of a recipe's templates, which refuses a mistake in one that a job brings."""
    return Review(parsed_recipe(options_json).recipe)


@lru_cache(maxsize=_KEPT_VERDICTS)
def _check_pens(options_json: str, line: Line, marks: bool) -> None:
    """A recipe was checked when it was saved, but line.toml may have changed since, and a job can bring its own."""
    recipe = parsed_recipe(options_json).recipe
    if marks:
        check_recipe_pens(recipe, line)
    else:
        recipe.pens(line)  # which refuses an unknown name, or a pen beyond the limits


def _busy() -> Refusal:
    return Refusal(429, "busy", f"{MOST_WAITING} jobs are already waiting")


def _merge_options(stored: Mapping[str, Any], inline: Mapping[str, Any]) -> dict[str, Any]:
    """The checked recipe in which inline options replace stored ones, with its defaults written out."""
    recipe = Recipe.parse(laid_over(stored, inline), "bad_recipe")
    return recipe.model_dump(mode="json")


def _check_same_request(job: Job, request: JobRequest, inline: InlineInputs | None) -> None:
    """Refuse a request for a part that has a job, unless it repeats the request that made the job."""
    differing = [name for name, value in request if getattr(job.spec, name) != value]
    inline_digest = inline.digest() if inline else None
    if job.spec.enclosed != inline_digest:
        differing.append("file or option")
    if differing:
        message = f"part {request.part_id!r} already has job {job.id}, with another {' and '.join(differing)}"
        raise Refusal(409, "part_conflict", message)
