"""Where jobs are accepted, looked up and decided, whichever protocol asks."""

from __future__ import annotations

import contextlib
import threading
from dataclasses import dataclass, field
from typing import NamedTuple

from redis import RedisError

from curvemark import Paths
from service.jobs.request import InlineInputs, JobRequest, TrialRequest, check_same_request
from service.jobs.specs import SpecMaker
from service.jobs.trials import Trial, Trials
from service.line.products import Products
from service.line.refusals import RefusedParts
from service.replies.refusal import Refusal
from service.storage.archive import Archive
from service.storage.audit import Audit
from workers.jobs.job import WAITING, Attachment, Decision, Job, Problem, State, new_job_id
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore, TooManyWaiting
from workers.jobs.vectors import unpack_vectors

MOST_WAITING = 200  # jobs that are queued or ready; beyond that a request is refused as busy
_RELOAD_S = 3.0  # nobody looks at a trial part and lays another in less


class Submission(NamedTuple):
    """The answer to a request for a job."""

    job: Job
    created: bool  #: False if an earlier request for the same part made the job


@dataclass(frozen=True)
class JobService:
    """Accepts, reads, cancels and resolves jobs. Its callers need not know if a job is in Redis or in the archive."""

    store: JobStore
    queue: JobQueue
    archive: Archive
    audit: Audit
    specs: SpecMaker
    products: Products
    trials: Trials
    refused_parts: RefusedParts
    _starting_trial: threading.Lock = field(default_factory=threading.Lock)

    def submit(
        self,
        request: JobRequest,
        actor: str = "",
        inline: InlineInputs | None = None,
        arrived_at: float | None = None,
        trial: Trial | None = None,
    ) -> Submission:
        """Make a job for the part, or find the one that it has. The job is stored before this returns.

        `arrived_at` is when the first request for the part reached the API, in seconds since 1970.
        `trial` is one that is meant for this very part.
        """
        with self.refused_parts.watching(request.mark):
            while True:
                evictions, live_job_id, waiting = self.store.look_up(request.part_id)
                earlier = self.get(live_job_id) if live_job_id else self.archive.of_part(request.part_id)
                if earlier is not None:
                    check_same_request(earlier, request, inline)
                    return Submission(earlier, created=False)
                if waiting >= MOST_WAITING:  # the store checks this too, but by then a serial has been spent
                    raise _busy()
                job = self._create(request, actor, inline, arrived_at, trial, evictions)
                if job is not None:
                    return Submission(job, created=True)

    def start_trial(self, request: TrialRequest, actor: str) -> None:
        """Hold a trial for the next part on the conveyor, or make its job at once in a fixture."""
        trial = self.trials.prepare(request, actor)
        if self.specs.line.conveyor.mode != "none":
            if request.part_id is not None:
                raise Refusal(422, "bad_request", "on a conveyor the next part takes the trial; leave out part_id")
            self.trials.announce(trial)
            return
        part_id = request.part_id or f"trial-{new_job_id()}"
        with self._starting_trial:
            self._refuse_second_trial(part_id)
            job, _ = self.submit(JobRequest(part_id=part_id, recipe=request.recipe), actor, trial=trial)
            if not job.spec.trial:
                raise Refusal(409, "part_conflict", f"part {part_id!r} already has job {job.id}, which is no trial")
            trial.job = job.id
            self.trials.announce(trial)

    def _refuse_second_trial(self, part_id: str) -> None:
        """A second click must not mark the part again that still lies in the fixture."""
        latest = self.trials.view()
        if latest is None or latest.job is None:
            return
        job = self.get(latest.job)
        if job.spec.part_id == part_id:
            return  # a retry, which finds that job
        has_just_fired = job.state.ended and job.outcome and 0 <= self.store.now() - job.times[job.state] < _RELOAD_S
        if not job.state.ended or has_just_fired:
            message = f"the part of trial job {job.id} may still lie there; wait for it to end, and lay another part"
            raise Refusal(409, "wrong_state", message)

    def _create(
        self,
        request: JobRequest,
        actor: str,
        inline: InlineInputs | None,
        arrived_at: float | None,
        trial: Trial | None,
        evictions: int,
    ) -> Job | None:
        """Store and queue a new job. None means that the look-up has gone stale, and the part may have a job."""
        job_id = new_job_id()
        may_be_trial = request.mark and inline is None
        with contextlib.nullcontext(trial) if trial else self.trials.offer(may_be_trial) as offer:
            if offer is None:
                plan = self.specs.plan(request.requested, self.products.at(arrived_at), inline)
            else:
                plan = offer.plan_for(request)
            spec = self.specs.make(request, plan, actor, inline, arrived_at)
            try:
                job = self.store.create(job_id, spec, evictions, MOST_WAITING)
            except TooManyWaiting:
                raise _busy() from None
            if job is None:
                return None
            if offer is not None:
                offer.job = job.id
        self._enqueue(job)
        self.products.note_job(job)
        return job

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
            raise Refusal(410, "expired", f"job {job_id} is older than [retention] keeps vectors")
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


def _busy() -> Refusal:
    return Refusal(429, "busy", f"{MOST_WAITING} jobs are already waiting")
