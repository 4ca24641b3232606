"""A line in round numbers, and the things on it.

The trigger is at x = -400, the camera at -300 with a window of 45 mm to either side, and the gate at 150.
The field is 100 mm wide. The belt runs at 100 mm/s, and the station needs 0.1 s before it can start.
"""

from curvemark import Line
from hardware.belt.base import COUNTER_RANGE, Fix, Reading
from hardware.belt.encoder import EncoderBelt
from hardware.stations.base import Receipt
from workers.controller.tracking.decisions import EndJob, NotePushedOff, RecordOutcome, RecordRead, Revoke
from workers.controller.tracking.events import (
    JobChanged,
    MarkProfile,
    Outcome,
    Outline,
    StationAnswered,
    Vertex,
    ViewTaken,
)
from workers.controller.tracking.part_detector import Detection
from workers.controller.tracking.parts import Phase, TrackedPart
from workers.controller.tracking.stretch import Stretch
from workers.jobs.job import Problem, State

TRIGGER_X = -400.0
CAMERA_X = -300.0
GATE_X = 150.0
SPEED = 100.0
COUNTS_PER_MM = 1000
ON_COUNT = {"tracks_belt": True, "starts_on": "count"}
FOLLOWING = {"tracks_belt": True, "starts_on": "time"}


def a_line(has_camera=True, station=None, camera_x=CAMERA_X, reader=None, **conveyor):
    camera = {"to_station": [[1, 0, 0, camera_x], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]], "frames": 3}
    if has_camera:
        camera |= {"kind": "http", "source": "virtual"}
    usual_conveyor = {
        "mode": "fly",
        "counts_per_mm": COUNTS_PER_MM,
        "trigger_mm": TRIGGER_X,
        "reject_mm": GATE_X,
        "longest_part_mm": 80,
        "recipe": "virtual",
    }
    usual_station = {"kind": "http", "url": "http://virtual/mark", "timeout_s": 2}
    sections = {"camera": camera, "conveyor": usual_conveyor | conveyor, "station": usual_station | (station or {})}
    return Line.parse(sections | {"reader": reader or {}})


def a_profile(least_x=-8.0, greatest_x=12.0, seconds=0.2, lean=0.0):
    """A mark whose beam goes to and fro over all its length for all its time. It is a little off its part's middle."""
    corners = tuple(Vertex(time, x) for time in (0.0, seconds) for x in (least_x, greatest_x))
    return MarkProfile(corners, seconds, lean)


PROFILE = a_profile()


def count_at(position):
    return round(position * COUNTS_PER_MM) % COUNTER_RANGE


def a_job(name="A", state=State.QUEUED, arrived=0.0, **facts):
    return JobChanged(name, f"part-{name}", state, arrived, **facts)


def a_part(name="A", place=0.0, state=State.QUEUED, marks=True, is_scanned=True, profile=None, **facts):
    return TrackedPart(a_job(name, state, marks=marks, is_scanned=is_scanned, profile=profile), place, **facts)


def a_ready_part(name="A", place=0.0, profile=PROFILE, **facts):
    return a_part(name, place, State.READY, profile=profile, **facts)


def a_marked_part(name="A", place=0.0, **facts):
    return a_part(name, place, State.DONE, profile=PROFILE, phase=Phase.MARKED, **facts)


def a_detection(place=0.0, length=60.0, y=0.0, **facts):
    return Detection(Stretch.around(place, length), y, 40.0, 0.0, Fix(0.0, 0.0), place, 0.0, **facts)


def an_outline(x, y=0.0, length=60.0, width=40.0, is_whole=True, part_count=None):
    return Outline(x, y, length, width, crown_x=x, is_whole=is_whole, part_count=part_count)


def show(detector, belt_position, *outlines, doubt_mm=0.0):
    """Give a detector one frame, taken when a belt that has always run at its speed was at a position."""
    return detector.add_view(ViewTaken(belt_position / SPEED, outlines), Fix(belt_position, doubt_mm))


def watch(detector, first_place, last_place, parts=()):
    """Let these places pass the camera's axis, with a frame every 10 mm. `parts` are detections that tell the truth."""
    for on_axis in range(first_place, last_place + 1, 10):
        position = on_axis + CAMERA_X
        outlines = [an_outline(position - part.stretch.middle, part.y, part.stretch.length) for part in parts]
        show(detector, position, *outlines)


class ReportedBelt(EncoderBelt):
    """A belt that reports every 10 ms, from time 0 on. `position` gives the truth for a time."""

    def __init__(self, line, position=lambda time: SPEED * time, stamped=True):
        super().__init__(line.conveyor)
        self._position = position
        self._is_stamped = stamped
        self._reports = 0

    def report_until(self, end):
        while (time := self._reports / 100) <= end:
            self.report(Reading(time, count_at(max(self._position(time), 0)), stamped=self._is_stamped))
            self._reports += 1
        return self

    def fall_silent_until(self, end):
        self._reports = round(end * 100)


def accepted(outcome="marked", started_at=None, span=(-20.0, 20.0), seconds=0.2):
    return StationAnswered(Outcome.ACCEPTED, None, Receipt(outcome, started_at=started_at), seconds, span)


def unaccepted(outcome, code=None):
    problem = None if code is None else Problem(code=code, message=f"the station says {code}")
    return StationAnswered(outcome, problem, duration_s=0.2)


def endings(decisions):
    """What these decisions write into the jobs' records. For example: ["A rejected late", "B revoked stray_beam"]."""
    found = []
    for decision in decisions:
        match decision:
            case EndJob(job_id, problem, state):
                found.append(f"{job_id} {state} {problem.code}")
            case RecordOutcome(order, state, problem):
                found.append(f"{order.job_id} {state} {problem.code if problem else ''}".strip())
            case RecordRead(job_id, state, _, problem):
                found.append(f"{job_id} {state} {problem.code if problem else ''}".strip())
            case Revoke(job_id, problem):
                found.append(f"{job_id} revoked {problem.code}")
            case NotePushedOff(job_id, problem):
                found.append(f"{job_id} pushed off {problem.code}")
    return found
