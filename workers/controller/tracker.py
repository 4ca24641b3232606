"""Follows each part on a conveyor from its trigger to the reject gate. A part gets its own vectors or none.

A part's `position` is the belt's position at the moment when the part is at the field's centre, so
its x now is the belt's position less that. Positions live in this process alone: after a restart
nobody knows where the parts went, and their jobs are rejected.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from curvemark import Rejected
from hardware.belt import belt_for
from hardware.stations.base import Order
from workers.controller.aiming import Aim, Aimer
from workers.controller.part_detector import Detection, PartDetector
from workers.controller.part_handler import HandlerContext, PartHandler
from workers.controller.status import BeltReport, Health, PartView, Signals, Status
from workers.jobs.job import WAITING, Job, Problem, State, new_job_id, unpack_vectors

_VIEW_DOUBT_MM = 0.25  # a frame is not used if the belt's position then is less certain than this
_TRIGGER_SLACK_MM = 8.0  # a sensor may fire just before the leading edge
_SAME_PART_MM = 10.0  # two places on the belt that are closer than this count as the same part's
_UNKNOWN_LENGTH_MM = 40.0  # assumed for a part that the camera has not measured
_UPSTREAM_MARGIN_MM = 1000  # how much farther upstream than the trigger a part may be when its job comes
_REPORT_PATIENCE_S = 1.0  # how long to wait for the belt's reports to cover a trigger or a mark
_REPORT_POLL_S = 0.01
_CAMERA_GAP_S = 0.5  # after this long without a frame, the camera counts as blind


@dataclass(eq=False)
class TrackedPart:
    """A part on the belt. On a line that the camera triggers, it has no job at first."""

    position: float
    job: Job | None = None
    detection: Detection | None = None
    part_id: str | None = None
    state: State | None = None  #: of its job while that waits; None without a job, and once it is ordered or has ended
    may_pass_gate: bool = False  #: it is marked, or its job was never meant to mark it
    waiting_since: float | None = None  #: when it stopped under the laser without its vectors

    @property
    def length(self) -> float:
        return self.detection.length if self.detection else _UNKNOWN_LENGTH_MM

    @property
    def awaits_mark(self) -> bool:
        if self.job is None or self.state is None:
            return False
        return self.job.spec.mark


class _Shot(NamedTuple):
    """The order that is under way: which part it is for, and how it was aimed."""

    part: TrackedPart
    aim: Aim


class Tracker(PartHandler):
    """The part handler for a conveyor. Two threads call it, so each public method takes the lock."""

    def __init__(self, context: HandlerContext, request_job: Callable[[str], object]) -> None:
        """`request_job` asks for a job with a part id. It is for a line on which the camera is the trigger."""
        super().__init__(context)
        self._conveyor = self.line.conveyor
        self._camera_x = self.line.camera.matrix[0][3]
        self._request_job = request_job
        self._lock = threading.RLock()
        self._started = self.clock.time()
        self._belt = belt_for(self._conveyor, self._started)
        self._epoch = self._belt.epoch  # the belt's epoch in which the parts' positions were measured
        self._aimer = Aimer(self.line, self._belt)
        self._detector = PartDetector(self.line)
        self._parts: list[TrackedPart] = []
        self._ignored: set[str] = set()  # the ids of jobs that have nothing to do with the belt
        self._shot: _Shot | None = None
        self._last_view_time = 0.0
        self._viewed_until = -math.inf  # the belt's position up to which no more views are to come
        self._blind_until = -math.inf  # the belt's position when the camera was last found to be blind

    def report(self, report: BeltReport) -> None:
        with self._lock:
            time = report.time or self.clock.time()
            self._belt.report(time, report.encoder, report.speed_mm_s)

    def tick(self, running: bool) -> Status:
        with self._lock:
            now = self.clock.time()
            waiting = self.store.waiting()
            if self._count_has_jumped():
                self._forget_parts("the encoder's count jumped")
            self._follow_jobs(waiting, now)

            motion = self._belt.motion(now)
            if motion is None:
                return Status(belt=Health(ok=False, message="no encoder count is arriving"))
            belt_position, speed = motion

            self._place_views(now, belt_position)
            if self._conveyor.trigger == "camera":
                self._request_jobs_for_new_parts()
            self._drop_parts_past_gate(belt_position)
            for part in list(self._parts):
                if part.job is not None and part.state is not None:
                    self._attend(part, part.job, now, belt_position, speed, running)
            return self._status(belt_position, speed, running)

    def next_order(self) -> Order | None:
        with self._lock:
            now = self.clock.time()
            ready = [part for part in self._parts if part.state == State.READY]
            if not ready or self._count_has_jumped():
                return None
            foremost = min(ready, key=lambda part: part.position)
            if not self._aimer.is_near(foremost.position, now):
                return None
            return self._order_for(foremost)

    def doubt_about(self, order: Order, finished: float) -> Problem | None:
        """Wait for the belt's reports to cover the mark, and compare them with what it was aimed for."""
        while self.clock.time() < finished + _REPORT_PATIENCE_S:
            with self._lock:
                assert self._shot is not None
                stray = math.inf if self._count_has_jumped() else self._aimer.worst_stray(self._shot.aim, finished)
            if stray is None:
                self.clock.sleep(_REPORT_POLL_S)
            elif stray > self._conveyor.tolerance_mm:
                message = f"the belt strayed {stray:.1f} mm from where the mark was aimed"
                return Problem(code="belt_changed", message=message)
            else:
                return None
        return Problem(code="belt_changed", message="the encoder fell silent during the mark")

    def finish_order(self, order: Order, marked: bool) -> None:
        with self._lock:
            if self._shot is not None:
                self._shot.part.may_pass_gate = marked
                self._shot = None

    def _order_for(self, part: TrackedPart) -> Order | None:
        """Aim a ready part's mark. Returns None if it is not yet time, or if the part cannot be marked."""
        assert part.job is not None
        job = self.store.get(part.job.id)
        vectors = self.store.attachment(part.job.id, "vectors")
        if job is None or job.report is None or vectors is None:
            return None
        on_part = unpack_vectors(vectors)
        incidence = job.report["max_incidence_deg"]
        try:
            aim = self._aimer.aim(on_part, incidence, part.position, self.clock.time())
        except Rejected as error:
            self._give_up_part(part, error.code, error.message)
            return None
        if aim is None:
            return None
        self._shot = _Shot(part, aim)
        part.state = None
        return Order(job.id, job.spec.part_id, aim.paths, aim.start_at, aim.expires, self.clock)

    def _count_has_jumped(self) -> bool:
        """Whether the encoder's count has jumped, so that the parts' positions mean nothing any more."""
        return self._belt.epoch != self._epoch

    def _is_being_marked(self, part: TrackedPart) -> bool:
        return self._shot is not None and part is self._shot.part

    # From jobs to parts

    def _follow_jobs(self, waiting: dict[str, State], now: float) -> None:
        """Copy each waiting job's state to its part, and admit the jobs that are new."""
        followed = {part.job.id: part for part in self._parts if part.job}
        for job_id, part in followed.items():
            if not self._is_being_marked(part):
                part.state = waiting.get(job_id)
        self._ignored &= waiting.keys()
        for job_id in waiting:
            if job_id in followed or job_id in self._ignored:
                continue
            job = self.store.get(job_id)
            if job is not None:
                self._admit(job, now)

    def _admit(self, job: Job, now: float) -> None:
        """Give a new job to the part for which it was requested, or else track a new part for it."""
        needs_belt = job.spec.mark or job.spec.surface == "camera"
        if not needs_belt:
            self._ignored.add(job.id)
            return
        for part in self._parts:
            if part.job is None and part.part_id == job.spec.part_id:
                part.job = job
                part.state = job.state
                return
        self._track_from_trigger(job, now)

    def _track_from_trigger(self, job: Job, now: float) -> None:
        """Place a job's part by where the belt was at its trigger. Reject the job if that place cannot be trusted."""
        accepted = job.times["accepted"]
        was_tracked_before = job.scanned or job.belt_mm is not None
        if accepted < self._started or was_tracked_before:
            self.give_up(job.id, "tracking_lost", "the controller restarted, so nobody knows where this part is")
            return

        if job.spec.encoder is None:
            belt_at_trigger = self._belt.position(accepted)
        else:
            belt_at_trigger = self._belt.from_count(job.spec.encoder)
        if belt_at_trigger is None:
            # The belt's reports may yet cover the trigger, so each tick tries again until the patience runs out.
            if now > accepted + _REPORT_PATIENCE_S:
                self.give_up(job.id, "tracking_lost", "the belt's position at the trigger is not known")
            return

        position = belt_at_trigger - self.line.trigger_x_mm
        if self._is_too_far_upstream(position, now):
            self.give_up(job.id, "tracking_lost", "the job's encoder count lies far ahead of the belt")
        elif self._has_job_at(position):
            self.give_up(job.id, "part_taken", "another job already has the part at this place")
        else:
            self._parts.append(TrackedPart(position, job, part_id=job.spec.part_id, state=job.state))
            if not job.awaits_scan:
                self.store.move(job.id, WAITING, None, results={"belt_mm": position})

    def _is_too_far_upstream(self, position: float, now: float) -> bool:
        """Whether a part would be farther upstream than any part can be when its job comes."""
        last_known = self._belt.position(self._belt.known_until(now))
        if last_known is None or last_known == 0:
            return False
        farthest = abs(self.line.trigger_x_mm) + _UPSTREAM_MARGIN_MM
        return position > last_known + farthest

    def _has_job_at(self, position: float) -> bool:
        return any(part.job and abs(part.position - position) < _SAME_PART_MM for part in self._parts)

    # From views to detections

    def _place_views(self, now: float, belt_position: float) -> None:
        """Give the detector each view that the belt's reports now cover, with the belt's position at its time."""
        views = self.grabber.views
        while views and views[0].time <= self._belt.known_until(now):
            view = views.popleft()
            self._last_view_time = view.time
            belt_at_view = self._belt.position(view.time, _VIEW_DOUBT_MM)
            if belt_at_view is None:
                continue
            self._viewed_until = belt_at_view
            if view.scan is not None:
                self._detector.add_view(view.scan, belt_at_view)

        camera_is_blind = now > self._last_view_time + _CAMERA_GAP_S
        if camera_is_blind:
            self._viewed_until = belt_position
            self._blind_until = belt_position
        self._detector.complete_departed(self._viewed_until)

    def _request_jobs_for_new_parts(self) -> None:
        """With the camera as the trigger, track each complete detection as a part, and ask for its job."""
        for detection in self._detector.detections:
            if detection.complete and not detection.taken:
                detection.taken = True
                part_id = f"belt-{new_job_id()}"
                self._parts.append(TrackedPart(detection.position, detection=detection, part_id=part_id))
                self._request_job(part_id)

    def _drop_parts_past_gate(self, belt_position: float) -> None:
        """Forget whatever is past the gate by its own length, except for a part whose job still waits."""
        gate_position = self._position_at_gate(belt_position)

        def is_not_yet_past(item: Detection | TrackedPart) -> bool:
            return item.position + item.length > gate_position

        self._detector.detections = [detection for detection in self._detector.detections if is_not_yet_past(detection)]
        self._parts = [part for part in self._parts if is_not_yet_past(part) or part.state is not None]

    def _position_at_gate(self, belt_position: float) -> float:
        """The `position` of a part that is now at the reject gate."""
        return belt_position - self._conveyor.reject_mm

    # Each waiting part, at each tick

    def _attend(
        self, part: TrackedPart, job: Job, now: float, belt_position: float, speed: float, running: bool
    ) -> None:
        """Find the scan for a part's job if it needs one, and reject the job if its time has run out."""
        if job.awaits_scan:
            self._find_scan(part, job)
        if part.state is None:  # the search for its scan has ended the job
            return

        offset = belt_position - part.position
        stopped_for_a_mark = self._conveyor.mode == "indexed" and running and speed == 0
        is_under_laser = offset > -_SAME_PART_MM
        holds_up_belt = stopped_for_a_mark and is_under_laser and part.state != State.READY
        if not holds_up_belt:
            part.waiting_since = None
        elif part.waiting_since is None:
            part.waiting_since = now

        patience_s = self._conveyor.patience_s
        has_left_field = offset > self.line.head.field_mm / 2
        has_waited_too_long = part.waiting_since is not None and now > part.waiting_since + patience_s
        if has_left_field and job.spec.mark:
            if running:
                self._give_up_part(part, "late", f"the part left the field while its job was {part.state}")
            else:
                self._give_up_part(part, "line_stopped", "the part passed the laser while the line was not running")
        elif has_waited_too_long:
            self._give_up_part(part, "late", f"the belt waited {patience_s:g} s and the job was still {part.state}")

    def _find_scan(self, part: TrackedPart, job: Job) -> None:
        """Match a job to the one part that the camera saw at its place."""
        if part.state == State.QUEUED:
            self.store.move(job.id, State.QUEUED, State.SCANNING)
        candidates = self._detections_at(part)
        if not candidates:
            self._give_up_if_never_seen(part, job)
            return

        detection = candidates[0]
        parts_touch = len(candidates) > 1 or detection.length > self._conveyor.longest_part_mm
        belongs_to_another = detection.taken and part.detection is None
        if parts_touch:
            self._give_up_part(part, "touching_parts", "the camera cannot tell this part from its neighbour")
        elif belongs_to_another:
            self._give_up_part(part, "part_taken", "another job already has this part")
        elif detection.complete:
            self._take_detection(part, job, detection)

    def _detections_at(self, part: TrackedPart) -> list[Detection]:
        """The detections that may be this part: those that cover its place, or failing that, those that nearly do."""
        if part.detection is not None:
            return [part.detection]
        detections = self._detector.detections
        near = [detection for detection in detections if detection.covers(part.position, _TRIGGER_SLACK_MM)]
        covering = [detection for detection in near if detection.covers(part.position)]
        return covering or near

    def _give_up_if_never_seen(self, part: TrackedPart, job: Job) -> None:
        """End a job without a detection, once even the longest part at its place would have left the window."""
        # The job's place may be the part's leading edge, and the window is measured to the part's middle.
        rearmost_middle = part.position + self._conveyor.longest_part_mm / 2
        if not self._detector.has_left_window(rearmost_middle, self._viewed_until):
            return
        window_start_x = self._camera_x - self.line.camera.window_mm
        belt_at_window_start = part.position + window_start_x
        if self._blind_until > belt_at_window_start:
            self.give_up_for_camera(job.id)
        else:
            self.give_up_for_no_part(job.id)
        part.state = None

    def _take_detection(self, part: TrackedPart, job: Job, detection: Detection) -> None:
        """Make a complete detection this part's own, and hand its scan to the workers."""
        part.detection = detection
        detection.taken = True
        part.position = detection.position
        # If the job is not to mark, its part passes the reject gate unmarked, however the job then ends.
        part.may_pass_gate = not job.spec.mark
        scan = detection.fused_scan(job.spec.depth_bias)
        part.job = self.hand_over(job, scan, belt_mm=part.position)
        detection.views = []

    def _give_up_part(self, part: TrackedPart, code: str, message: str) -> None:
        if part.job is not None:
            self.give_up(part.job.id, code, message)
        part.state = None

    def _forget_parts(self, cause: str) -> None:
        """Reject every waiting part's job, and start afresh in the belt's present epoch."""
        for part in self._parts:
            self._give_up_part(part, "tracking_lost", f"{cause}, so nobody knows where this part is")
        self._epoch = self._belt.epoch
        self._parts = []
        self._detector = PartDetector(self.line)
        self._viewed_until = -math.inf
        self._blind_until = -math.inf

    # What the PLC and the dashboard are told

    def _status(self, belt_position: float, speed: float, running: bool) -> Status:
        return Status(
            signals=self._signals(belt_position, speed, running),
            speed_mm_s=speed,
            allowed_ms=self._allowed_ms(speed),
            belt=Health(),
            parts=self._part_views(belt_position),
        )

    def _signals(self, belt_position: float, speed: float, running: bool) -> Signals:
        to_mark = [part.position for part in self._parts if self._is_being_marked(part) or part.awaits_mark]
        next_position = min(to_mark, default=None)

        is_marking = self._shot is not None
        mark_is_imminent = next_position is not None and self._aimer.is_imminent(belt_position - next_position, speed)
        signals = Signals(run=running, busy=is_marking or mark_is_imminent, reject=self._must_reject(belt_position))
        if self._conveyor.mode == "indexed" and next_position is not None:
            signals.stop_at = self._belt.to_count(next_position)
            signals.stop_in_mm = next_position - belt_position
        return signals

    def _must_reject(self, belt_position: float) -> bool:
        """The gate rejects whatever is there, seen or not, except while a part that may pass is at it."""
        gate_position = self._position_at_gate(belt_position)
        for part in self._parts:
            is_at_gate = abs(part.position - gate_position) <= part.length / 2
            if is_at_gate and part.may_pass_gate:
                return False
        return True

    def _allowed_ms(self, speed: float) -> float | None:
        """The time from a part's last frame until the station needs its vectors. None unless the belt advances."""
        if speed <= 0:
            return None
        window_end_x = self._camera_x + self.line.camera.window_mm
        distance_to_field_centre = -window_end_x
        return 1000 * distance_to_field_centre / speed - self.line.station.lead_ms

    def _part_views(self, belt_position: float) -> list[PartView]:
        """The tracked parts, and then whatever else the camera has seen."""
        shown = list(self._parts)
        for detection in self._detector.detections:
            is_shown = detection.taken or any(detection.covers(part.position) for part in self._parts)
            if not is_shown:
                shown.append(TrackedPart(detection.position, detection=detection))
        return [self._part_view(part, belt_position) for part in shown]

    def _part_view(self, part: TrackedPart, belt_position: float) -> PartView:
        return PartView(
            job=part.job.id if part.job else None,
            part_id=part.part_id,
            x_mm=round(belt_position - part.position, 1),
            y_mm=round(part.detection.y, 1) if part.detection else 0.0,
            length_mm=round(part.length, 1),
            state=self._shown_state(part),
        )

    def _shown_state(self, part: TrackedPart) -> str:
        if self._is_being_marked(part):
            return "marking"
        if part.state is not None:
            return part.state
        if part.may_pass_gate:
            return "done"
        if part.job is not None:
            return "rejected"
        return "seen"
