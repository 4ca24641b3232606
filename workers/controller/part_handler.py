"""What a fixture and a conveyor's tracker have in common: they know where the parts are, and which mark is due."""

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
    """What every part handler works with."""

    line: Line
    store: JobStore
    queue: JobQueue
    grabber: FrameGrabber
    clock: Clock


class PartHandler(ABC):
    """Gives jobs their scans, and turns ready jobs into orders for the station.

    One thread calls `tick` and `report`. Another calls `next_order`, `doubt_about` and `finish_order`.
    """

    def __init__(self, context: HandlerContext) -> None:
        self.line = context.line
        self.store = context.store
        self.grabber = context.grabber
        self.clock = context.clock
        self._queue = context.queue

    @abstractmethod
    def tick(self, running: bool) -> Status:
        """Give scans to the jobs that wait for them, end those that cannot be marked, and say how things stand.

        `running` is whether the line is in Execute.
        """

    @abstractmethod
    def next_order(self) -> Order | None:
        """The mark that is due now, if any."""

    def report(self, report: BeltReport) -> None:  # noqa: B027
        """Take a report of the belt's count or speed. A handler without a belt ignores it."""

    def doubt_about(self, order: Order, finished: float) -> Problem | None:
        """A reason to doubt a mark that the station reported as made at the time `finished`, if there is one."""
        return None

    def finish_order(self, order: Order, marked: bool) -> None:  # noqa: B027
        """Learn how an order from `next_order` ended. This is called for each one, even if it was never sent."""

    def hand_over(self, job: Job, scan: Scan, **results: object) -> Job:
        """Attach a job's scan and wake a worker.

        Returns the job with its scan, or `job` itself if it was no longer `scanning`.
        """
        packed = pack_scan(scan)
        digest = hashlib.sha256(packed).hexdigest()
        results = {"scan_sha256": digest, "frames": scan.views, **results}
        scanned = self.store.move(job.id, State.SCANNING, None, attach=("scan", packed), results=results)
        if scanned is None:
            return job
        self._queue.put(scanned)
        return scanned

    def give_up(self, job_id: str, code: str, message: str, state: State = State.REJECTED) -> None:
        """End a job in whatever state it waits. A worker's late result is then ignored."""
        problem = Problem(code=code, message=message)
        self.store.move(job_id, WAITING, state, results={"error": problem})

    def give_up_for_camera(self, job_id: str) -> None:
        """Fail a job because the camera gave no frames of its part."""
        cause = self.grabber.health.message or "it gave no usable frame as the part passed"
        self.give_up(job_id, "camera_unavailable", f"the camera failed: {cause}", State.FAILED)

    def give_up_for_no_part(self, job_id: str) -> None:
        """Reject a job because the camera worked, but saw no part where the job's should be."""
        self.give_up(job_id, "no_part", "the camera saw no part for this job")
