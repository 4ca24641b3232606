"""What the tracker shows to people: the parts for the dashboard, and the figures for commissioning."""

from __future__ import annotations

from curvemark import Line
from hardware.belt.base import Fix, Motion, Steadiness
from workers.controller.status import CameraFix, PartView
from workers.controller.tracking.events import ViewTaken
from workers.controller.tracking.part_detector import Detection
from workers.controller.tracking.parts import Phase, TrackedPart
from workers.jobs.job import State

_ON_COURSE_MM = 1.0  # a frame was taken at the present speed if that speed puts the belt this near to its fix


def part_views(parts: list[TrackedPart], detections: list[Detection], belt_position: float) -> list[PartView]:
    """The parts that have a job to mark them, and then whatever else the camera has seen."""
    shown = [part for part in parts if part.job.marks]
    views = [_view_of_part(part, belt_position) for part in shown]
    for detection in detections:
        is_shown = any(detection.stretch.covers(part.place) for part in shown if part.detection in (None, detection))
        if not is_shown:
            views.append(_view_of_detection(detection, belt_position))
    return views


def allowed_ms(line: Line, speed: float) -> float | None:
    """The time from a part's last frame until the station needs its vectors. None unless the belt advances."""
    if speed <= 0:
        return None
    window_end_x = line.camera.matrix[0][3] + line.camera.window_mm
    return 1000 * -window_end_x / speed - line.station.lead_ms


def watchdog_warning(line: Line, speed: float) -> str:
    """A warning if a stale `reject` signal can outlast a part's whole way from the field to the gate, or else ""."""
    blind_travel = speed * line.conveyor.watchdog_ms / 1000
    if blind_travel < line.conveyor.reject_mm - line.head.field_mm / 2:
        return ""
    return "too fast for conveyor.watchdog_ms, unless the PLC's gate switches on pass_from and pass_to"


def camera_fix(view: ViewTaken, fix: Fix, now: float, motion: Motion, line: Line) -> CameraFix | None:
    """What a view says for the calibration of `conveyor.latency_ms`, if it shows a part on a steady belt."""
    camera_x = line.camera.matrix[0][3]
    position_by_speed = motion.position - motion.speed * (now - view.exposed)
    was_steady = motion.steadiness >= Steadiness.ROUGH and abs(position_by_speed - fix.position) <= _ON_COURSE_MM
    whole = [outline for outline in view.outlines if outline.is_whole]
    if not was_steady or not whole:
        return None
    nearest = min(whole, key=lambda outline: abs(outline.x - camera_x))
    uncorrected_position = fix.position - motion.speed * line.conveyor.latency_ms / 1000
    return CameraFix(place_mm=uncorrected_position - nearest.crown_x, speed_mm_s=motion.speed)


def _view_of_part(part: TrackedPart, belt_position: float) -> PartView:
    return PartView(
        job=part.job.id,
        part_id=part.job.part_id,
        x_mm=round(belt_position - part.stretch.middle, 1),
        y_mm=round(part.detection.y, 1) if part.detection else 0.0,
        length_mm=round(part.stretch.length, 1),
        state=_shown_state(part),
    )


def _view_of_detection(detection: Detection, belt_position: float) -> PartView:
    return PartView(
        job=None,
        part_id=None,
        x_mm=round(belt_position - detection.stretch.middle, 1),
        y_mm=round(detection.y, 1),
        length_mm=round(detection.stretch.length, 1),
        state="seen",
    )


def _shown_state(part: TrackedPart) -> State:
    if part.phase == Phase.WAITING:
        return part.job.state
    if part.phase == Phase.OVER:
        return State.REJECTED
    if part.may_pass_gate:
        return State.DONE
    return State.READING if part.job.state == State.READING else State.MARKING
