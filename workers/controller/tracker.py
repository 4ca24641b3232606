"""Follows each part on a conveyor from its trigger to the reject gate. A part gets its own vectors or none.

A part's `position` is the belt's position at the moment when the part is at the field's centre, so
its x now is the belt's position less that. Positions live in this process alone: after a restart
nobody knows where the parts went, and their jobs are rejected.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import dataclass

from curvemark import Rejected
from hardware.belt import belt_for
from hardware.stations.base import Order
from workers.controller.aiming import Aim, Aimer
from workers.controller.part_detector import Detection, PartDetector
from workers.controller.part_handler import HandlerContext, PartHandler
from workers.controller.status import BeltReport, Health, PartView, Signals, Status
from workers.jobs.job import WAITING, Job, Problem, State, new_job_id, unpack

_VIEW_DOUBT_MM = 0.25  # a frame is not used if the belt's position then is less certain than this
_TRIGGER_SLACK_MM = 8.0  # a sensor may fire just before the leading edge
_SAME_PART_MM = 10.0
_UNKNOWN_LENGTH_MM = 40.0
_REPORT_PATIENCE_S = 1.0
_CAMERA_GAP_S = 0.5


@dataclass(eq=False)
class TrackedPart:
    position: float
    job: Job | None = None
    detection: Detection | None = None
    part_id: str | None = None
    state: State | None = None  #: of its job, while that waits
    passed: bool = False  #: marked, or never meant to be
    waiting_since: float | None = None  #: stopped under the laser

    @property
    def length(self) -> float:
        return self.detection.length if self.detection else _UNKNOWN_LENGTH_MM


class Tracker(PartHandler):
    def __init__(self, context: HandlerContext, request_job: Callable[[str], object]) -> None:
        """`request_job` asks for a job with a part id. It is for a line on which the camera is the trigger."""
        super().__init__(context)
        self._conveyor, self._request_job = self.line.conveyor, request_job
        self._lock, self._started = threading.RLock(), self.clock.time()
        self._belt = belt_for(self._conveyor, self._started)
        self._epoch, self._aimer = self._belt.epoch, Aimer(self.line, self._belt)
        self._detector, self._parts = PartDetector(self.line), list[TrackedPart]()
        self._ignored: set[str] = set()  # jobs that have nothing to do with the belt
        self._shot: tuple[TrackedPart, Aim] | None = None
        self._viewed, self._view_time, self._blind_until = -float("inf"), 0.0, -float("inf")

    def report(self, report: BeltReport) -> None:
        with self._lock:
            self._belt.report(report.time or self.clock.time(), report.encoder, report.speed_mm_s)

    def tick(self, running: bool) -> Status:
        with self._lock:
            now, states = self.clock.time(), self.store.waiting()
            if self._belt.epoch != self._epoch:
                self._forget("the encoder's count jumped")
            self._follow_jobs(states, now)
            motion = self._belt.motion(now)
            if motion is None:
                return Status(belt=Health(ok=False, message="no encoder count is arriving"))
            self._watch(now, motion[0])
            for part in list(self._parts):
                if part.job is not None and part.state is not None:
                    self._attend(part, part.job, now, *motion, running)
            return self._status(*motion, running)

    def next_order(self) -> Order | None:
        with self._lock:
            now = self.clock.time()
            for part in sorted((p for p in self._parts if p.state == State.READY), key=lambda p: p.position)[:1]:
                if self._belt.epoch != self._epoch or not self._aimer.is_near(part.position, now):
                    break
                job, packed = self.store.get(part.job.id), self.store.attachment(part.job.id, "vectors")  # type: ignore[union-attr]
                if job is None or job.report is None or packed is None:
                    break
                try:
                    aim = self._aimer.aim(
                        unpack(packed), job.report["max_incidence_deg"], part.position, self.clock.time()
                    )
                except Rejected as error:
                    self._give_up(part, error.code, error.message)
                    break
                if aim is not None:
                    self._shot, part.state = (part, aim), None
                    return Order(job.id, job.spec.part_id, aim.paths, aim.start_at, aim.expires, self.clock)
            return None

    def doubt(self, order: Order, finished: float) -> Problem | None:
        """Wait for the belt's reports to cover the mark, and compare them with what it was aimed for."""
        while self.clock.time() < finished + _REPORT_PATIENCE_S:
            with self._lock:
                assert self._shot is not None
                error = self._aimer.miss(self._shot[1], finished) if self._belt.epoch == self._epoch else float("inf")
            if error is not None:
                message = f"the belt strayed {error:.1f} mm from where the mark was aimed"
                return Problem(code="belt_changed", message=message) if error > self._conveyor.tolerance_mm else None
            self.clock.sleep(0.01)
        return Problem(code="belt_changed", message="the encoder fell silent during the mark")

    def settle(self, order: Order, marked: bool) -> None:
        with self._lock:
            if self._shot is not None:
                self._shot[0].passed, self._shot = marked, None

    def _follow_jobs(self, states: dict[str, State], now: float) -> None:
        followed = {part.job.id: part for part in self._parts if part.job}
        for job_id, part in followed.items():
            if self._shot is None or part is not self._shot[0]:
                part.state = states.get(job_id)
        self._ignored &= states.keys()
        for job_id in states:
            if job_id not in followed and job_id not in self._ignored and (job := self.store.get(job_id)):
                self._admit(job, now)

    def _admit(self, job: Job, now: float) -> None:
        if not job.spec.mark and job.spec.surface != "camera":
            self._ignored.add(job.id)
            return
        if part := next((p for p in self._parts if p.job is None and p.part_id == job.spec.part_id), None):
            part.job, part.state = job, job.state
            return
        accepted, belt = job.times["accepted"], self._belt
        at_trigger = belt.position(accepted) if job.spec.encoder is None else belt.from_count(job.spec.encoder)
        if accepted < self._started or job.scanned or job.belt_mm is not None:
            self.give_up(job.id, "tracking_lost", "the controller restarted, so nobody knows where this part is")
        elif at_trigger is None:
            if now > accepted + _REPORT_PATIENCE_S:
                self.give_up(job.id, "tracking_lost", "the belt's position at the trigger is not known")
        elif (position := at_trigger - self.line.trigger_x_mm) > (
            belt.position(belt.known_until(now)) or position
        ) + self._reach:
            self.give_up(job.id, "tracking_lost", "the job's encoder count lies far ahead of the belt")
        elif any(part.job and abs(part.position - position) < _SAME_PART_MM for part in self._parts):
            self.give_up(job.id, "part_taken", "another job already has the part at this place")
        else:
            self._parts.append(TrackedPart(position, job, part_id=job.spec.part_id, state=job.state))
            if not job.awaits_scan:
                self.store.move(job.id, WAITING, None, results={"belt_mm": position})

    @property
    def _reach(self) -> float:
        """How far upstream a part can be when its job comes."""
        return abs(self.line.trigger_x_mm) + 1000

    def _watch(self, now: float, belt: float) -> None:
        """Place the frames that the belt's reports now cover."""
        views = self.grabber.views
        while views and views[0].time <= self._belt.known_until(now):
            view = views.popleft()
            self._view_time = view.time
            if (position := self._belt.position(view.time, _VIEW_DOUBT_MM)) is not None:
                self._viewed = position
                if view.scan is not None:
                    self._detector.see(view.scan, position)
        if now > self._view_time + _CAMERA_GAP_S:
            self._viewed = self._blind_until = belt
        self._detector.advance(self._viewed)
        for detection in self._detector.detections:
            if detection.complete and not detection.taken and self._conveyor.trigger == "camera":
                detection.taken = True
                self._parts.append(
                    part := TrackedPart(detection.position, detection=detection, part_id=f"belt-{new_job_id()}")
                )
                self._request_job(str(part.part_id))
        gone = belt - self._conveyor.reject_mm
        self._detector.detections = [s for s in self._detector.detections if s.position + s.length > gone]
        self._parts = [part for part in self._parts if part.position + part.length > gone or part.state]

    def _attend(self, part: TrackedPart, job: Job, now: float, belt: float, speed: float, running: bool) -> None:
        if job.awaits_scan:
            self._scan(part, job)
        if part.state is None:
            return
        offset = belt - part.position
        at_rest = self._conveyor.mode == "indexed" and running and not speed and offset > -_SAME_PART_MM
        part.waiting_since = (part.waiting_since or now) if at_rest and part.state != State.READY else None
        if offset > self.line.head.field_mm / 2 and job.spec.mark:
            if running:
                self._give_up(part, "late", f"the part left the field while its job was {part.state}")
            else:
                self._give_up(part, "line_stopped", "the part passed the laser while the line was not running")
        elif part.waiting_since is not None and now > part.waiting_since + self._conveyor.patience_s:
            self._give_up(
                part, "late", f"the belt waited {self._conveyor.patience_s:g} s and the job was still {part.state}"
            )

    def _scan(self, part: TrackedPart, job: Job) -> None:
        """Match a job to the one part that the camera saw at its place."""
        if part.state == State.QUEUED:
            self.store.move(job.id, State.QUEUED, State.SCANNING)
        found = (
            [part.detection]
            if part.detection
            else [s for s in self._detector.detections if s.holds(part.position, _TRIGGER_SLACK_MM)]
        )
        found = [s for s in found if s.holds(part.position)] or found
        if not found:
            if self._detector.has_passed(part.position + self._conveyor.longest_part_mm / 2, self._viewed):
                window = self.line.camera.matrix[0][3] - self.line.camera.window_mm
                self.unseen(job.id, blind=self._blind_until > part.position + window)
                part.state = None
        elif len(found) > 1 or found[0].length > self._conveyor.longest_part_mm:
            self._give_up(part, "touching_parts", "the camera cannot tell this part from its neighbour")
        elif found[0].taken and part.detection is None:
            self._give_up(part, "part_taken", "another job already has this part")
        elif found[0].complete:
            detection = part.detection = found[0]
            detection.taken, part.position, part.passed = True, detection.position, not job.spec.mark
            part.job = self.hand_over(job, detection.scan(job.spec.depth_bias), belt_mm=part.position)
            detection.views = []

    def _give_up(self, part: TrackedPart, code: str, message: str) -> None:
        if part.job is not None:
            self.give_up(part.job.id, code, message)
        part.state = None

    def _forget(self, cause: str) -> None:
        for part in self._parts:
            self._give_up(part, "tracking_lost", f"{cause}, so nobody knows where this part is")
        self._epoch, self._parts, self._detector = self._belt.epoch, [], PartDetector(self.line)
        self._viewed = self._blind_until = -float("inf")

    def _status(self, belt: float, speed: float, running: bool) -> Status:
        """Only a part that is known to be marked passes the gate. Anything else there, seen or not, is rejected."""
        firing = self._shot[0] if self._shot else None
        due = min(
            (p.position for p in self._parts if p is firing or (p.state and p.job and p.job.spec.mark)), default=None
        )
        gate = belt - self._conveyor.reject_mm
        signals = Signals(
            run=running,
            busy=firing is not None or (due is not None and self._aimer.is_imminent(belt - due, speed)),
            reject=not any(part.passed and abs(part.position - gate) <= part.length / 2 for part in self._parts),
        )
        if self._conveyor.mode == "indexed" and due is not None:
            signals.stop_at, signals.stop_in_mm = self._belt.to_count(due), due - belt
        views = [_view(part, belt, "marking" if part is firing else None) for part in self._parts]
        views += [
            _view(TrackedPart(s.position, detection=s), belt, None)
            for s in self._detector.detections
            if not s.taken and not any(s.holds(p.position) for p in self._parts)
        ]
        room = -self.line.camera.matrix[0][3] - self.line.camera.window_mm
        allowed = 1000 * room / speed - self.line.station.lead_ms if speed > 0 else None
        return Status(signals=signals, speed_mm_s=speed, allowed_ms=allowed, belt=Health(), parts=views)


def _view(part: TrackedPart, belt: float, state: str | None) -> PartView:
    return PartView(
        job=part.job.id if part.job else None,
        part_id=part.part_id,
        x_mm=round(belt - part.position, 1),
        y_mm=round(part.detection.y, 1) if part.detection else 0.0,
        length_mm=round(part.length, 1),
        state=state or part.state or ("done" if part.passed else "rejected" if part.job else "seen"),
    )
