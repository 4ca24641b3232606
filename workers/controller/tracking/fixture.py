"""A station without a conveyor. A part is put under the head, and its job is posted once it lies there.

A fixture holds one part. So a job is marked only while it is the latest, unless the station lines the jobs up itself.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace

from curvemark import Line
from workers.controller.packml import LineState
from workers.controller.signals import Outlook
from workers.controller.status import Status
from workers.controller.tracking.decisions import (
    Abandon,
    Decision,
    EndJob,
    Fire,
    HandOver,
    MovedOutline,
    RecordOutcome,
    StartScan,
)
from workers.controller.tracking.events import (
    CameraFailed,
    Event,
    JobChanged,
    LineChanged,
    Outcome,
    Outline,
    StationAnswered,
    Tick,
    ViewTaken,
)
from workers.jobs.job import Problem, State

_CAMERA_PATIENCE_S = 3.0  # how long a job waits for its frames
_PART_CHANGE_S = 2.0  # a job that follows a waiting one sooner than this is not taken to mean that the part was changed
_BURST_GAP_S = 0.3  # a burst of jobs goes on for as long as they follow each other this closely

_STATES_BY_OUTCOME = {
    Outcome.ACCEPTED: State.DONE,
    Outcome.UNKNOWN: State.UNCERTAIN,
    Outcome.WITHHELD: State.READY,
    Outcome.UNREACHABLE: State.READY,
    Outcome.TOO_LATE: State.REJECTED,
    Outcome.REFUSED: State.FAILED,
}


@dataclass(eq=False)
class _Scan:
    """The views that a job has been given so far."""

    job: JobChanged
    since: float  #: frames that were taken before this time are not used
    views: list[ViewTaken] = field(default_factory=list)


class Fixture:
    """The fixture's state machine. It scans the part when a job comes, and has the ready jobs marked, oldest first."""

    def __init__(self, line: Line) -> None:
        self._line = line
        backlog = line.conveyor.backlog or ("queue" if line.station.kind == "folder" else "refuse")
        self._allows_backlog = backlog == "queue"
        self._numbers = itertools.count(1)
        self._line_state = LineState.STOPPED
        self._live_jobs: set[str] = set()  # the ids of those that have not ended
        self._to_mark: dict[str, JobChanged] = {}  # by id, in the order of arrival
        self._ready_since: dict[str, float] = {}
        self._scans: dict[str, _Scan] = {}
        self._order: Fire | None = None  # the one that the station has
        self._burst_until = -math.inf  # a job that arrives before this belongs to a burst that has been refused
        self._camera_fault = ""

    def step(self, now: float, event: Event) -> list[Decision]:
        match event:
            case Tick():
                return [*self._finish_scans(now), *self._give_up_stale_jobs(now), *self._order_next_mark()]
            case JobChanged():
                return self._take_job(now, event)
            case StationAnswered():
                return self._take_answer(event)
            case ViewTaken():
                self._take_view(event)
            case CameraFailed(message):
                self._camera_fault = message
            case LineChanged(state):
                self._line_state = state
        return []

    @property
    def is_marking(self) -> bool:
        return self._order is not None

    @property
    def outlook(self) -> Outlook:
        return Outlook(run=self._line_state == LineState.EXECUTE, busy=self.is_marking, has_gate=False)

    def status(self, now: float) -> Status:
        return Status(outlook=self.outlook, marking=self.is_marking)

    # Jobs

    def _take_job(self, now: float, job: JobChanged) -> list[Decision]:
        if job.state.ended:
            self._live_jobs.discard(job.id)
            self._forget(job.id)
            return []
        decisions = []
        if job.id not in self._live_jobs:
            self._live_jobs.add(job.id)
            decisions = self._admit(now, job)
        if job.id in self._to_mark:
            self._to_mark[job.id] = job
            if job.state == State.READY:
                self._ready_since.setdefault(job.id, job.arrived if job.is_inherited else now)
        return decisions

    def _admit(self, now: float, job: JobChanged) -> list[Decision]:
        if job.state == State.READING:  # it is left from a time when line.toml had a conveyor
            return [Abandon(job.id)]
        if job.marking_since is not None:
            self._burst_until = now  # whatever else is waiting came while that job held the fixture
            return [Abandon(job.id)]

        decisions: list[Decision] = []
        if job.is_scanned:
            self._scans[job.id] = _Scan(job, since=now)
        if job.marks:
            earlier = list(self._to_mark.values())
            self._to_mark[job.id] = job
            if not self._allows_backlog:
                decisions += self._refuse_backlog(job, earlier)
        if job.id not in self._scans:
            return decisions

        is_fresh = job.state == State.QUEUED and now < job.arrived + _CAMERA_PATIENCE_S
        if job.is_inherited and not is_fresh:
            message = "the controller restarted, so the part may have gone"
            return decisions + self._give_up(job.id, "tracking_lost", message)
        return [*decisions, StartScan(job.id)]

    def _refuse_backlog(self, job: JobChanged, earlier: list[JobChanged]) -> list[Decision]:
        """A new job means that the part has been changed. If there was no time for that, any job may be its own."""
        follows_too_soon = any(job.arrived < other.arrived + _PART_CHANGE_S for other in earlier)
        begins_burst = follows_too_soon or self.is_marking

        decisions: list[Decision] = []
        for other in earlier:
            decisions += self._give_up(other.id, "fixture_taken", "a later job came, so this one's part may have gone")
        if begins_burst or job.arrived < self._burst_until:
            pause_s = _PART_CHANGE_S if begins_burst else _BURST_GAP_S
            self._burst_until = max(self._burst_until, job.arrived + pause_s)
            message = "it came before the last job had ended; post each job once its own part lies in the fixture"
            decisions += self._give_up(job.id, "fixture_taken", message)
        return decisions

    def _give_up_stale_jobs(self, now: float) -> list[Decision]:
        if self._allows_backlog:
            return []
        wait_s = self._line.conveyor.fixture_wait_s
        decisions: list[Decision] = []
        for job_id, since in list(self._ready_since.items()):
            if now > since + wait_s:
                decisions += self._give_up(job_id, "late", f"it waited over {wait_s:g} s, so its part may have gone")
        return decisions

    def _give_up(self, job_id: str, code: str, message: str, state: State = State.REJECTED) -> list[Decision]:
        """A job that the station has is past giving up. It is only kept from being ordered again."""
        self._forget(job_id)
        if self._order is not None and self._order.job_id == job_id:
            return []
        return [EndJob(job_id, Problem(code=code, message=message), state)]

    def _forget(self, job_id: str) -> None:
        self._to_mark.pop(job_id, None)
        self._ready_since.pop(job_id, None)
        self._scans.pop(job_id, None)

    # Scans

    def _take_view(self, view: ViewTaken) -> None:
        self._camera_fault = ""
        for scan in self._scans.values():
            if view.exposed >= scan.since and len(scan.views) < self._line.camera.frames:
                scan.views.append(view)

    def _finish_scans(self, now: float) -> list[Decision]:
        """Finish each scan that has all its frames, or that has waited long enough for them."""
        decisions: list[Decision] = []
        for scan in list(self._scans.values()):
            if len(scan.views) == self._line.camera.frames or now >= scan.since + _CAMERA_PATIENCE_S:
                del self._scans[scan.job.id]
                decisions += self._finish_scan(scan.job, scan.views)
        return decisions

    def _finish_scan(self, job: JobChanged, views: list[ViewTaken]) -> list[Decision]:
        if not views:
            cause = self._camera_fault or "it gave no frame"
            return self._give_up(job.id, "camera_unavailable", f"the camera failed: {cause}", State.FAILED)
        if not all(view.outlines for view in views):
            return self._give_up(job.id, "no_part", "the camera saw no part for this job")
        return [HandOver(job.id, tuple(MovedOutline(_outline_for(job, view), travel_mm=0.0) for view in views))]

    # Marks

    def _order_next_mark(self) -> list[Decision]:
        if self._line_state != LineState.EXECUTE or self._order is not None:
            return []
        oldest = next((job for job in self._to_mark.values() if job.state == State.READY), None)
        if oldest is None:
            return []
        self._order = Fire(oldest.id, oldest.part_id, next(self._numbers))
        return [self._order]

    def _take_answer(self, answer: StationAnswered) -> list[Decision]:
        order = self._order
        assert order is not None
        self._order = None
        state = _STATES_BY_OUTCOME[answer.outcome]
        if state != State.READY:
            self._forget(order.job_id)
            return [RecordOutcome(order, state, answer.problem, answer.receipt)]

        decisions: list[Decision] = [RecordOutcome(order, State.READY)]
        if answer.problem is not None:
            decisions += self._give_up(order.job_id, answer.problem.code, answer.problem.message)
        elif order.job_id not in self._to_mark:
            decisions += self._give_up(order.job_id, "fixture_taken", "its part may have gone before it was marked")
        return decisions


def _outline_for(job: JobChanged, view: ViewTaken) -> Outline:
    """The part that is nearest to a job's mark. For a tray it carries the scan of all that the view shows."""
    nearest = min(view.outlines, key=lambda outline: _distances(outline, job.at))
    return replace(nearest, scan=view.scan) if job.each_part else nearest


def _distances(outline: Outline, at: tuple[float, float]) -> tuple[float, float]:
    """How far a point is from an outline's box, and then from its middle."""
    along = abs(at[0] - outline.x)
    across = abs(at[1] - outline.y)
    to_box = math.hypot(max(along - outline.length / 2, 0), max(across - outline.width / 2, 0))
    return to_box, math.hypot(along, across)
