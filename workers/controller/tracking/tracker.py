"""Follows each part on a conveyor from its trigger to the reject gate. Start reading the line here.

Four rules hold under any fault, load or command:

1. Nothing passes the gate unless it carries its own whole mark and nobody else's.
2. `done` means just that.
3. No part is fired at twice, or with another's vectors.
4. When the fault is over, good parts flow again without a person.

Places live in this object alone. When they are lost, so is every part on the belt, and the next ones start afresh.
"""

from __future__ import annotations

import math
from collections import deque

from curvemark import Line
from hardware.belt import belt_for
from hardware.belt.base import Fix, Motion, Reading, Steadiness
from workers.controller.packml import LineState
from workers.controller.signals import Outlook
from workers.controller.status import CameraFix, Health, Status
from workers.controller.tracking import claims, display
from workers.controller.tracking.decisions import Abandon, Decision, NotePushedOff, Revoke
from workers.controller.tracking.events import (
    BeltReported,
    CameraFailed,
    Event,
    JobChanged,
    LineChanged,
    ReaderAnswered,
    ReaderChecked,
    StationAnswered,
    Tick,
    ViewTaken,
)
from workers.controller.tracking.firing import Firing
from workers.controller.tracking.gate import Gate
from workers.controller.tracking.intake import Intake
from workers.controller.tracking.part_detector import PartDetector, Testimony
from workers.controller.tracking.parts import Phase, TrackedPart
from workers.controller.tracking.restart import Restart
from workers.controller.tracking.shot import field_reach
from workers.controller.tracking.standstill import StandstillWatch
from workers.controller.tracking.timing import STOPPED_WITHIN_MM
from workers.controller.tracking.verifier import Verifier
from workers.jobs.job import Problem, State

_KEPT_VIEWS = 200  # if more than this wait for the belt's reports, the oldest is dropped
_CAMERA_GAP_S = 0.5  # after this long without a frame, the camera counts as blind
_LONGEST_REPORT_INTERVAL_S = 0.1
_AT_STOP_MM = 3.0  # a belt that stands this near to its stop has stopped for it
_PROVING_MM = 30.0  # a count that the camera has seen hold over this travel has stopped slipping
_DISTRUST_MM = 500.0  # if the camera has nothing to go by, the count is believed again after this travel
_FAULT_SHOWN_S = 2.0  # for so long after its positions were lost, the belt shows as faulty


class Tracker:
    """The conveyor's state machine."""

    def __init__(self, line: Line, now: float, name: str) -> None:
        """`name` is unique to this tracker. It is in the id of each part for which the camera is the trigger."""
        self._line = line
        self._conveyor = line.conveyor
        self._has_camera = line.camera.kind != "none"

        self._belt = belt_for(line.conveyor, now)
        self._standstill = StandstillWatch(self._belt)
        self._intake = Intake(line, self._belt, name)
        self._detector = PartDetector(line)
        self._matcher = claims.Matcher(line)
        self._firing = Firing(line, self._belt)
        self._restart = Restart(self._firing.timing, self._belt)
        self._verifier = Verifier(line) if line.reader.is_fitted else None

        self._line_state = LineState.STOPPED
        self._views: deque[ViewTaken] = deque(maxlen=_KEPT_VIEWS)
        self._parts: list[TrackedPart] = []  # in the order of their jobs' arrival
        self._live_jobs: set[str] = set()  # the ids of those that have not ended
        self._abandoned_until = -math.inf  # until then an earlier controller's order may still fire
        self._holds_belt = True  # whether the belt is kept from running
        self._distrusted_until = -math.inf  # after a slip, no trigger is trusted before this position
        self._fault = ""  # why the positions were last lost
        self._fault_time = -math.inf
        self._camera_fix: CameraFix | None = None
        self.outlook = Outlook()  #: as of the last tick

    def step(self, now: float, event: Event) -> list[Decision]:
        match event:
            case Tick():
                return self._tick(now)
            case BeltReported(reading):
                return self._take_reading(now, reading)
            case JobChanged():
                return self._take_job(event)
            case StationAnswered():
                return self._firing.take_answer(event, now)
            case ViewTaken():
                self._views.append(event)
                self._matcher.camera_fault = ""
            case CameraFailed(message):
                self._matcher.camera_fault = message
            case LineChanged(state):
                self._line_state = state
            case ReaderAnswered() | ReaderChecked() if self._verifier:
                self._verifier.hear(event)
        return []

    @property
    def is_marking(self) -> bool:
        return any(not shot.is_recorded for shot in self._firing.shots)

    def status(self, now: float) -> Status:
        """How things stand, as of the last tick."""
        status = Status(outlook=self.outlook, marking=self.is_marking, belt=self._belt_health(now))
        if self._verifier:
            status.reader = self._verifier.health(self._belt.cruise_speed)
        if self.outlook.position is not None:
            status.speed_mm_s = self.outlook.speed
            status.allowed_ms = display.allowed_ms(self._line, self.outlook.speed)
            status.parts = display.part_views(self._parts, self._detector.detections, self.outlook.position)
            status.camera_fix = self._camera_fix
        return status

    def _belt_health(self, now: float) -> Health:
        if now < self._fault_time + _FAULT_SHOWN_S:
            return Health(ok=False, message=self._fault)
        if self.outlook.position is None:
            return Health(ok=False, message="no report of the belt is arriving")
        if self._standstill.is_in_doubt and self._standstill.unseen_mm > self._conveyor.longest_part_mm:
            return Health(ok=False, message="the encoder's count has stopped dead, and may be frozen")
        return Health(message=display.watchdog_warning(self._line, self._belt.cruise_speed))

    def _tick(self, now: float) -> list[Decision]:
        decisions: list[Decision] = []
        motion = self._belt.motion(now)
        if motion is not None:
            decisions += self._watch_belt(now, motion)
            if motion.position > self._distrusted_until:
                self._intake.triggers.note_motion(now, motion)
        decisions += self._intake.admit(self._parts, now, motion)
        decisions += self._firing.judge(now, motion)
        if motion is None:
            decisions += self._give_up_spoiled_parts()
            self._holds_belt = True
            self.outlook = Outlook(busy=self._is_busy(now, None))
            return decisions

        decisions += self._intake.request_jobs(self._detector.detections)
        decisions += self._match_parts(motion)
        decisions += self._give_up_spoiled_parts()
        decisions += self._give_up_late_parts(now, motion)
        if self._verifier:
            decisions += self._verifier.advance(self._parts, now, motion, self._standstill.unseen_mm)
        decisions += self._order_next_mark(now, motion)
        decisions += self._gate(motion).note_pushed_off(motion.position)
        self._forget_what_has_left(motion)
        self.outlook = self._look_ahead(now, motion)
        return decisions

    # The belt, and its witnesses

    def _take_reading(self, now: float, reading: Reading) -> list[Decision]:
        jump = self._belt.report(reading)
        if jump is None:
            return []
        by_encoder = self._conveyor.tracking == "encoder"
        cause = "the encoder's count jumped" if by_encoder else "the reports of the belt's speed broke off"
        decisions = self._lose_track(now, cause, jump.since, jump.last_position)
        self._intake.triggers.start_afresh(count_before_jump=self._belt.count_at(jump.last_position))
        self._distrusted_until = -math.inf  # that position means nothing any more
        self._standstill.forget()
        self._views.clear()
        return decisions

    def _watch_belt(self, now: float, motion: Motion) -> list[Decision]:
        """Place the views that the belt's reports now cover, and lose track if the count cannot be believed."""
        frozen_since = self._standstill.update(now, motion, self._belt_is_free(motion))
        slipped_since = self._place_views(now, motion)
        if slipped_since is not None:
            cause = "the camera saw the parts travel otherwise than the encoder counted"
            self._distrusted_until = motion.position + _DISTRUST_MM
            return self._lose_track(now, cause, slipped_since, self._belt.rough_position(slipped_since))
        if frozen_since is not None:
            cause = "the encoder's count stood still while the belt may have run"
            return self._lose_track(now, cause, frozen_since, self._belt.rough_position(frozen_since))
        return []

    def _belt_is_free(self, motion: Motion) -> bool:
        """Whether the last signals let the belt run from where it is."""
        stop = self.outlook.stop
        is_at_stop = stop is not None and motion.position > stop - _AT_STOP_MM
        return self.outlook.run and not is_at_stop

    def _place_views(self, now: float, motion: Motion) -> float | None:
        """If a view shows the count to be wrong, returns the time since which it may have been."""
        while self._views and self._views[0].exposed <= self._belt.settled_until(now):
            view = self._views.popleft()
            testimony = self._hear_view(view, now, motion)
            if testimony.wrong_since is not None:
                return testimony.wrong_since
            if testimony.sound_since is not None:
                self._standstill.vouch(testimony.sound_since, view.exposed, now)
            if testimony.sound_mm >= _PROVING_MM:
                self._distrusted_until = -math.inf

        # A frame from before this time is no longer to be expected.
        overdue = self._belt.rough_position(now - _CAMERA_GAP_S)
        is_waiting = bool(self._views) and self._views[0].exposed < now - _CAMERA_GAP_S
        if overdue is not None and not is_waiting:
            self._detector.advance(overdue)
        return None

    def _hear_view(self, view: ViewTaken, now: float, motion: Motion) -> Testimony:
        """A view that cannot be placed well, as during a ramp, is no use for a scan. It may still show a slip."""
        fix = self._belt.locate(view.exposed)
        if fix is not None:
            self._camera_fix = display.camera_fix(view, fix, now, motion, self._line)
            return self._detector.add_view(view, fix)
        position = self._belt.rough_position(view.exposed)
        if position is None:
            return Testimony()
        doubt_mm = max(motion.speed, self._belt.cruise_speed) * self._conveyor.jitter_ms / 1000
        return Testimony(wrong_since=self._detector.testify(view, Fix(position, doubt_mm)).wrong_since)

    def _lose_track(self, now: float, cause: str, since: float, position_then: float | None) -> list[Decision]:
        """Give up every part. The count was sound until `since`, when the belt was at `position_then`."""
        has_fired_since = bool(self._firing.shots) or self._firing.quiet_since >= since
        in_field_from = -math.inf if position_then is None else position_then - field_reach(self._line)

        decisions: list[Decision] = []
        for part in self._parts:
            may_be_touched = has_fired_since and part.greatest_stretch(self._line).back > in_field_from
            if part.phase != Phase.MARKED:
                decisions += part.give_up("tracking_lost", f"{cause}, so nobody knows where this part is")
            elif may_be_touched:
                decisions += part.give_up("stray_beam", f"{cause}, and a beam may have strayed onto this part")
            elif part.read is not None and part.read.taken_at >= since:
                decisions += part.give_up("tracking_lost", f"{cause}, so its read may have been another part's")
            elif not part.has_met_gate:
                problem = Problem(code="tracking_lost", message=f"{cause}, so the gate could not tell this part")
                decisions.append(NotePushedOff(part.job.id, problem))

        self._parts = []
        self._detector = PartDetector(self._line)
        self._intake.start_afresh()
        self._firing.set_adrift()
        self._fault = cause
        self._fault_time = now
        self.outlook = Outlook(run=self.outlook.run, busy=self.outlook.busy)
        return decisions

    # From jobs to parts

    def _take_job(self, job: JobChanged) -> list[Decision]:
        is_new = job.id not in self._live_jobs and not job.state.ended
        if job.state.ended:
            self._live_jobs.discard(job.id)
        else:
            self._live_jobs.add(job.id)

        if not is_new:
            return self._follow(job)
        if job.marking_since is not None:
            return self._abandon(job, job.marking_since)
        if job.state == State.READING:
            return [Abandon(job.id)]  # its mark is over, but nobody knows any more where its part is
        self._intake.add(job)
        return []

    def _follow(self, job: JobChanged) -> list[Decision]:
        self._intake.update(job)
        part = next((part for part in self._parts if part.job.id == job.id), None)
        if part is None:
            return []
        had_profile = part.job.profile is not None
        part.job = job
        return [] if had_profile else claims.check_room(part, self._parts)

    def _abandon(self, job: JobChanged, marking_since: float) -> list[Decision]:
        """An earlier controller gave this job to the station, and nobody saw what came of it."""
        self._abandoned_until = max(self._abandoned_until, marking_since + self._line.station.timeout_s)
        message = "the controller stopped while the next mark could have strayed onto this part"
        problem = Problem(code="stray_beam", message=message)
        return [Abandon(job.id), *(Revoke(neighbour, problem) for neighbour in job.neighbours)]

    def _match_parts(self, motion: Motion) -> list[Decision]:
        if not self._has_camera:
            return []
        decisions: list[Decision] = []
        for part in self._parts:
            if part.is_matched:
                continue
            if self._stands_for(part, motion):
                for detection in claims.candidates_for(part, self._detector):
                    self._detector.complete_if_full(detection)
            decisions += self._matcher.match(part, self._parts, self._detector)
        return decisions

    # Parts that get no mark, or none to vouch for

    def _give_up_spoiled_parts(self) -> list[Decision]:
        decisions: list[Decision] = []
        for part in self._parts:
            if part.phase == Phase.WAITING and part.job.state.ended:
                part.phase = Phase.OVER
            if part.phase == Phase.OVER or not part.job.marks:
                continue
            stretch = part.greatest_stretch(self._line)
            if any(stretch.overlaps(scorched) for scorched in self._firing.scorched):
                decisions += part.give_up("stray_beam", "another part's mark went astray and may have touched this one")
            elif part.detection is not None and part.detection.has_moved:
                decisions += part.give_up("part_moved", "the camera saw the part move on the belt")
            elif part.is_matched and part.detection is not None and part.detection.is_crowded:
                decisions += part.give_up("touching_parts", "the camera cannot tell this part from its neighbour")
        return decisions

    def _give_up_late_parts(self, now: float, motion: Motion) -> list[Decision]:
        decisions: list[Decision] = []
        patience_s = self._conveyor.patience_s
        for part in self._parts:
            if not part.awaits_mark:
                continue
            holds_up_belt = self._stands_for(part, motion) and self._may_fire(now)
            if not holds_up_belt:
                part.waiting_since = None
            elif part.waiting_since is None:
                part.waiting_since = now

            state = part.job.state
            has_left_field = motion.position - part.place > self._line.head.field_mm / 2
            if has_left_field and self._line_state != LineState.EXECUTE:
                decisions += part.give_up("line_stopped", "the part passed the laser while the line was not running")
            elif has_left_field:
                decisions += part.give_up("late", f"the part left the field while its job was {state}")
            elif part.waiting_since is not None and now > part.waiting_since + patience_s:
                decisions += part.give_up("late", f"the belt waited {patience_s:g} s and the job was still {state}")
        return decisions

    # Marks

    def _is_running(self, now: float) -> bool:
        return self._line_state == LineState.EXECUTE and now >= self._abandoned_until

    def _may_fire(self, now: float) -> bool:
        return self._is_running(now) and self._firing.station_is_free(now)

    def _stands_for(self, part: TrackedPart, motion: Motion) -> bool:
        """Whether the belt stands with a part under the laser, and will not go on until that is dealt with.

        On the fly that happens when the line starts again after a stop. The part would be through the field before the
        belt had found its speed, so it is marked where it stands.
        """
        if motion.still_s == 0:
            return False
        offset = motion.position - part.place
        if self._conveyor.mode == "indexed":
            return offset > -STOPPED_WITHIN_MM
        profile = part.job.profile
        return self._holds_belt and profile is not None and self._firing.timing.fits_at_rest(profile, offset)

    def _order_next_mark(self, now: float, motion: Motion) -> list[Decision]:
        if not self._may_fire(now) or self._standstill.is_in_doubt:
            return []
        ready = [part for part in self._parts if part.is_ready]
        if self._conveyor.mode == "indexed" or motion.still_s > 0:
            ready = [part for part in ready if self._stands_for(part, motion)]
        else:
            ready = [part for part in ready if not self._restart.spares(part, motion)]
        if not ready:
            return []
        foremost = min(ready, key=lambda part: part.place)
        if self._verifier and (refusal := self._verifier.refuse_if_down(foremost, motion)):
            return refusal
        return self._firing.order(foremost, self._parts, now, motion)

    # What the PLC is told

    def _look_ahead(self, now: float, motion: Motion) -> Outlook:
        if self._is_running(now):
            self._holds_belt = self._marks_before_starting(motion)
        else:
            self._holds_belt = True
            self._restart.note_stop(motion)
        return Outlook(
            run=not self._holds_belt,
            busy=self._is_busy(now, motion),
            position=motion.position,
            count=self._belt.count_at(motion.position),
            speed=motion.speed,
            doubt_mm=self._outlook_doubt(motion),
            unseen_speed=self._standstill.unseen_speed,
            stop=self._stop(),
            windows=self._gate(motion).windows(self._passing_parts(now, motion)),
        )

    def _outlook_doubt(self, motion: Motion) -> float:
        """On a ramp, and so also from rest, the next count may lie a report's travel from where the speed puts it."""
        keeps_speed = motion.steadiness > Steadiness.NONE and motion.still_s == 0
        return 0.0 if keeps_speed else self._belt.cruise_speed * _LONGEST_REPORT_INTERVAL_S

    def _marks_before_starting(self, motion: Motion) -> bool:
        if self._conveyor.mode != "fly":
            return False
        if self._restart.brakes([part for part in self._parts if part.is_ready], motion):
            return True
        is_marking_at_rest = any(shot.is_at_rest for shot in self._firing.shots)
        return is_marking_at_rest or any(part.awaits_mark and self._stands_for(part, motion) for part in self._parts)

    def _is_busy(self, now: float, motion: Motion | None) -> bool:
        if self._line_state == LineState.ABORTED:
            return False
        if any(shot.needs_belt_kept(now) for shot in self._firing.shots):
            return True
        if motion is None or self._holds_belt or self._conveyor.mode != "fly":
            return False
        offsets = [motion.position - part.place for part in self._parts if part.awaits_mark]
        return bool(offsets) and self._firing.timing.is_imminent(max(offsets), motion.speed)

    def _stop(self) -> float | None:
        """An indexed belt stays where it is under a mark, and otherwise goes on to the next part that awaits one."""
        if self._conveyor.mode != "indexed":
            return None
        stops = [shot.start_position for shot in self._firing.shots if not shot.is_adrift]
        stops += [part.place for part in self._parts if part.awaits_mark]
        return min(stops, default=None)

    def _gate(self, motion: Motion) -> Gate:
        return Gate(
            conveyor=self._conveyor,
            parts=self._parts,
            detector=self._detector if self._has_camera else None,
            speed=max(motion.speed, self._belt.cruise_speed),
            unseen_mm=self._standstill.unseen_mm,
        )

    def _passing_parts(self, now: float, motion: Motion) -> list[TrackedPart]:
        """The marked parts that no mark under way can still spoil."""
        marked = [part for part in self._parts if part.may_pass_gate]
        return [part for part in marked if not any(shot.may_reach(part, now, motion) for shot in self._firing.shots)]

    def _forget_what_has_left(self, motion: Motion) -> None:
        gone_before = motion.position - self._conveyor.reject_mm - self._conveyor.longest_part_mm
        self._parts = [part for part in self._parts if part.stretch.back > gone_before or part.phase == Phase.ORDERED]
        self._firing.scorched = [stretch for stretch in self._firing.scorched if stretch.back > gone_before]
        self._detector.forget_before(gone_before)
