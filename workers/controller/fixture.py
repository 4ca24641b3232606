"""A station without a conveyor: parts are put under the head, and jobs are marked as they become ready."""

from __future__ import annotations

import numpy as np

from curvemark.optics.field_distortion import for_station
from curvemark.surfaces.scans.fusion import alone, fuse
from curvemark.surfaces.scans.scan import Scan
from hardware.stations.base import Order
from workers.controller.part_handler import HandlerContext, PartHandler
from workers.controller.status import Signals, Status
from workers.jobs.job import Job, State, unpack

_CAMERA_PATIENCE_S = 3.0


class Fixture(PartHandler):
    def __init__(self, context: HandlerContext) -> None:
        super().__init__(context)
        self._scanning: dict[str, tuple[Job, float, list[Scan | None]]] = {}
        self._started = self.clock.time()

    def tick(self, running: bool) -> Status:
        if self.line.camera.kind != "none":
            self._scan()
        return Status(signals=Signals(run=running, reject=False))

    def next_order(self) -> Order | None:
        for job in self.store.jobs(State.READY, 1):
            if job.spec.surface == "camera" and job.times["accepted"] < self._started:
                self.give_up(job.id, "tracking_lost", "the controller restarted, so the scanned part may have gone")
            elif packed := self.store.attachment(job.id, "vectors"):
                return Order(job.id, job.spec.part_id, for_station(unpack(packed), self.line.head), clock=self.clock)
        return None

    def _scan(self) -> None:
        """Each camera job gets the first frames that were taken after it came."""
        for job in (*self.store.jobs(State.QUEUED), *self.store.jobs(State.SCANNING)):
            if job.awaits_scan and job.id not in self._scanning:
                if job.times["accepted"] < self._started - _CAMERA_PATIENCE_S:
                    self.give_up(
                        job.id, "tracking_lost", "no controller ran when this job came; the part may have gone"
                    )
                    continue
                self.store.move(job.id, State.QUEUED, State.SCANNING)
                self._scanning[job.id] = (job, self.clock.time(), [])
        while self.grabber.views:
            view = self.grabber.views.popleft()
            for _, since, scans in self._scanning.values():
                scans += [view.scan] * (view.time >= since)
        for job, since, scans in list(self._scanning.values()):
            if len(scans) < self.line.camera.frames and self.clock.time() < since + _CAMERA_PATIENCE_S:
                continue
            del self._scanning[job.id]
            views = [_nearest(scan, job).nearer(job.spec.depth_bias) for scan in scans if scan is not None]
            if views and len(views) == len(scans):
                self.hand_over(job, fuse(views, [0.0] * len(views)))
            else:
                self.unseen(job.id, blind=not scans)


def _nearest(scan: Scan, job: Job) -> Scan:
    """The part nearest the recipe's `at`."""
    at = job.spec.options.get("at") or (0, 0)
    return alone(scan, min(scan.parts, key=lambda part: np.hypot(*(scan.points[part.members, :2] - at).T).min()))
