"""From new jobs to tracked parts, and with the camera as the trigger, from new parts to jobs."""

from __future__ import annotations

import itertools

from curvemark import Line
from hardware.belt.base import Belt, Motion
from workers.controller.tracking import claims
from workers.controller.tracking.decisions import Decision, EndJob, RecordPlace, RequestJob, StartScan
from workers.controller.tracking.events import JobChanged
from workers.controller.tracking.part_detector import Detection
from workers.controller.tracking.parts import TrackedPart
from workers.controller.tracking.triggers import TriggerLost, Triggers
from workers.jobs.job import Problem


class Intake:
    """Keeps each new job until its place on the belt is known, or never will be."""

    def __init__(self, line: Line, belt: Belt, name: str) -> None:
        """`name` is unique to one tracker. It is in the id of each part for which the camera is the trigger."""
        self.triggers = Triggers(line, belt)
        self._camera_triggers = line.conveyor.trigger == "camera"
        self._id_prefix = f"belt-{name}-"
        self._numbers = itertools.count(1)
        self._arrivals: dict[str, JobChanged] = {}  # by job id
        self._requested: dict[Detection, str] = {}  # the part id under which each detection's job was requested

    def add(self, job: JobChanged) -> None:
        needs_belt = job.marks or job.is_scanned
        if needs_belt:
            self._arrivals[job.id] = job

    def update(self, job: JobChanged) -> None:
        """A job that has ended is still placed, because no other job may be taken for its part's."""
        if job.id in self._arrivals:
            self._arrivals[job.id] = job

    def admit(self, parts: list[TrackedPart], now: float, motion: Motion | None) -> list[Decision]:
        """Add to `parts` each job whose place is now known."""
        decisions: list[Decision] = []
        for job in list(self._arrivals.values()):
            try:
                part = self._requested_part(job) or self.triggers.place(job, now, motion)
            except TriggerLost as error:
                del self._arrivals[job.id]
                decisions.append(EndJob(job.id, Problem(code="tracking_lost", message=str(error))))
                continue
            if part is not None:
                del self._arrivals[job.id]
                parts.append(part)
                decisions += self._welcome(part, parts, motion)
        return decisions

    def request_jobs(self, detections: list[Detection]) -> list[Decision]:
        """With the camera as the trigger, ask for a job for each part that it has finished with."""
        if not self._camera_triggers:
            return []
        self._requested = {known: part_id for known, part_id in self._requested.items() if known in detections}
        decisions: list[Decision] = []
        for detection in detections:
            if detection.is_complete and detection not in self._requested:
                part_id = f"{self._id_prefix}{next(self._numbers)}"
                self._requested[detection] = part_id
                decisions.append(RequestJob(part_id))
        return decisions

    def start_afresh(self) -> None:
        """The belt's positions are lost."""
        self._requested = {}
        self.triggers.start_afresh()

    def _requested_part(self, job: JobChanged) -> TrackedPart | None:
        """The part of a job that was requested here. Raises `TriggerLost` if it has been lost since."""
        if not job.part_id.startswith(self._id_prefix):
            return None
        for detection, part_id in self._requested.items():
            if part_id == job.part_id:
                return TrackedPart(job, detection.stretch.middle, detection=detection)
        raise TriggerLost("the part had been lost by the time that its job came")

    def _welcome(self, part: TrackedPart, parts: list[TrackedPart], motion: Motion | None) -> list[Decision]:
        job = part.job
        decisions: list[Decision] = [StartScan(job.id) if job.is_scanned else RecordPlace(job.id, part.place)]
        if motion is not None and self.triggers.is_from_before_jump(part, motion):
            decisions += part.give_up("tracking_lost", "the job's count may have been latched before the count jumped")
        if part.detection is None:
            decisions += claims.settle_shared_place(part, parts)
        return decisions + claims.check_room(part, parts)
