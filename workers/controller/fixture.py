"""A station without a conveyor: parts are put under the head, and jobs are marked as they become ready."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from curvemark.optics.field_distortion import for_station
from curvemark.surfaces.scans.fusion import alone, fuse
from curvemark.surfaces.scans.scan import Part, Scan
from hardware.stations.base import Order
from workers.controller.part_handler import HandlerContext, PartHandler
from workers.controller.status import Signals, Status
from workers.jobs.job import Job, State, unpack_vectors

_CAMERA_PATIENCE_S = 3.0  # how long a job waits for its frames


@dataclass(frozen=True, eq=False)
class _PendingScan:
    """A job that waits for the camera, and the views that it has been given so far."""

    job: Job
    since: float  #: frames that were taken before this time are not used
    views: list[Scan | None] = field(default_factory=list)  #: None for a frame that showed no part


class Fixture(PartHandler):
    """Scans the part under the head when a job comes, and has the ready jobs marked, oldest first."""

    def __init__(self, context: HandlerContext) -> None:
        super().__init__(context)
        self._pending: dict[str, _PendingScan] = {}  # by job id
        self._started = self.clock.time()

    def tick(self, running: bool) -> Status:
        if self.line.camera.kind != "none":
            self._start_scans()
            self._gather_views()
            self._finish_scans()
        return Status(signals=Signals(run=running, reject=False))

    def next_order(self) -> Order | None:
        ready = self.store.jobs(State.READY, limit=1)
        if not ready:
            return None
        job = ready[0]
        came_before_restart = job.times["accepted"] < self._started
        if job.spec.surface == "camera" and came_before_restart:
            self.give_up(job.id, "tracking_lost", "the controller restarted, so the scanned part may have gone")
            return None
        vectors = self.store.attachment(job.id, "vectors")
        if not vectors:
            return None
        paths = for_station(unpack_vectors(vectors), self.line.head)
        return Order(job.id, job.spec.part_id, paths, clock=self.clock)

    def _start_scans(self) -> None:
        """Begin to gather views for each camera job that has come since the last tick."""
        unclaimed = self.store.jobs(State.QUEUED) + self.store.jobs(State.SCANNING)
        for job in unclaimed:
            if not job.awaits_scan or job.id in self._pending:
                continue
            if job.times["accepted"] < self._started - _CAMERA_PATIENCE_S:
                self.give_up(job.id, "tracking_lost", "no controller ran when this job came; the part may have gone")
                continue
            self.store.move(job.id, State.QUEUED, State.SCANNING)
            self._pending[job.id] = _PendingScan(job, since=self.clock.time())

    def _gather_views(self) -> None:
        """Give each new view to every job that was already waiting when its frame was taken."""
        while self.grabber.views:
            view = self.grabber.views.popleft()
            for pending in self._pending.values():
                if view.time >= pending.since:
                    pending.views.append(view.scan)

    def _finish_scans(self) -> None:
        """Finish each scan that has all its frames, or that has waited long enough for them."""
        for pending in list(self._pending.values()):
            wants_more = len(pending.views) < self.line.camera.frames
            if wants_more and self.clock.time() < pending.since + _CAMERA_PATIENCE_S:
                continue
            del self._pending[pending.job.id]
            self._finish_scan(pending.job, pending.views)

    def _finish_scan(self, job: Job, views: list[Scan | None]) -> None:
        """Fuse a job's views and hand it to the workers. The job ends instead unless every view shows a part."""
        part_views = [_view_of_part(view, job) for view in views if view is not None]
        if not views:
            self.give_up_for_camera(job.id)
        elif len(part_views) < len(views):
            self.give_up_for_no_part(job.id)
        else:
            no_travel = [0.0] * len(part_views)
            self.hand_over(job, fuse(part_views, no_travel))


def _view_of_part(view: Scan, job: Job) -> Scan:
    """Only the part that is nearest the recipe's `at`, corrected for the recipe's depth bias."""
    at = job.spec.options.get("at") or (0, 0)

    def distance(part: Part) -> float:
        dx, dy = (view.points[part.members, :2] - at).T
        return float(np.hypot(dx, dy).min())

    nearest = min(view.parts, key=distance)
    return alone(view, nearest).nearer(job.spec.depth_bias)
