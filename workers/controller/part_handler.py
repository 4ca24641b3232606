"""What stands between jobs and the station: something that knows where the parts are."""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from dataclasses import dataclass

from curvemark import Line
from curvemark.surfaces.scans.fusion import pack_scan
from curvemark.surfaces.scans.scan import Scan
from hardware.clock import Clock
from hardware.stations.base import Order
from workers.controller.frame_grabber import FrameGrabber
from workers.controller.status import BeltReport, Status
from workers.jobs.job import WAITING, Job, Problem, State
from workers.jobs.queue import JobQueue
from workers.jobs.store import JobStore


@dataclass(frozen=True, eq=False)
class HandlerContext:
    line: Line
    store: JobStore
    queue: JobQueue
    grabber: FrameGrabber
    clock: Clock


class PartHandler(ABC):
    """`tick` and `report` come from one thread, and the firing calls from another."""

    def __init__(self, context: HandlerContext) -> None:
        self.line, self.store, self.grabber, self.clock = context.line, context.store, context.grabber, context.clock
        self._queue = context.queue

    @abstractmethod
    def tick(self, running: bool) -> Status:
        """Give scans to the jobs that wait for them, end those that cannot be marked, and say how things stand."""

    @abstractmethod
    def next_order(self) -> Order | None:
        """The mark that is due now, if any."""

    def report(self, report: BeltReport) -> None:  # noqa: B027
        """News of the belt."""

    def doubt(self, order: Order, finished: float) -> Problem | None:
        """A reason to doubt a mark that the station says it made."""
        return None

    def settle(self, order: Order, marked: bool) -> None:  # noqa: B027
        """The order is over."""

    def hand_over(self, job: Job, scan: Scan, **results: object) -> Job:
        """Attach a job's scan and wake a worker. Returns the job as it now is."""
        packed = pack_scan(scan)
        results = {"scan_sha256": hashlib.sha256(packed).hexdigest(), "frames": scan.views, **results}
        if scanned := self.store.move(job.id, State.SCANNING, None, attach=("scan", packed), results=results):
            self._queue.put(scanned)
        return scanned or job

    def give_up(self, job_id: str, code: str, message: str, state: State = State.REJECTED) -> None:
        """End a job in whatever state it waits. A worker's late result is then ignored."""
        self.store.move(job_id, WAITING, state, results={"error": Problem(code=code, message=message)})

    def unseen(self, job_id: str, blind: bool) -> None:
        if blind:
            cause = self.grabber.health.message or "it gave no usable frame as the part passed"
            self.give_up(job_id, "camera_unavailable", f"the camera failed: {cause}", State.FAILED)
        else:
            self.give_up(job_id, "no_part", "the camera saw no part for this job")
