"""Finds each part in the camera's views once, and gathers its views by belt position. All lengths are in mm."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from curvemark import Line
from curvemark.surfaces.scans.fusion import alone, fuse
from curvemark.surfaces.scans.scan import Scan


class PlacedView(NamedTuple):
    """One view of one part, and where the belt was when the frame was taken."""

    scan: Scan
    belt_position: float


@dataclass(eq=False)
class Detection:
    """One part, as the camera knows it."""

    position: float  #: the belt's position when this part's middle is at the field's centre
    y: float  #: of its middle, across the belt
    length: float  #: along the belt
    width: float  #: across the belt
    views: list[PlacedView] = field(default_factory=list)
    complete: bool = False  #: it has all the views that it will get
    taken: bool = False  #: a job has it, or has been requested for it

    def covers(self, position: float, slack: float = 0.0) -> bool:
        """Whether a place on the belt lies within this part's length, or no more than `slack` beyond its ends."""
        return abs(position - self.position) <= self.length / 2 + slack

    def is_same_part(self, other: Detection) -> bool:
        """Whether the two middles are closer than half the larger one's size, both along and across the belt."""
        close_along = abs(self.position - other.position) < max(self.length, other.length) / 2
        close_across = abs(self.y - other.y) < max(self.width, other.width) / 2
        return close_along and close_across

    def extend_over(self, other: Detection) -> None:
        """Grow along the belt to cover `other` as well."""
        front = min(self.position - self.length / 2, other.position - other.length / 2)
        back = max(self.position + self.length / 2, other.position + other.length / 2)
        self.position = (front + back) / 2
        self.length = back - front

    def fused_scan(self, depth_bias: float) -> Scan:
        """The part as it will stand at the field's centre."""
        scans = [view.scan.nearer(depth_bias) for view in self.views]
        travels = [self.position - view.belt_position for view in self.views]
        return fuse(scans, travels)


class PartDetector:
    """Keeps one detection for each part that has come through the camera's window."""

    def __init__(self, line: Line) -> None:
        self._camera = line.camera
        self._camera_x = line.camera.matrix[0][3]
        self._longest_part = line.conveyor.longest_part_mm
        self.detections: list[Detection] = []

    def add_view(self, scan: Scan, belt_position: float) -> None:
        """Give each part that is in the camera's window its share of a view."""
        for part in scan.parts:
            x = scan.points[part.members, 0]
            y = scan.points[part.members, 1]
            middle_x = float(x.mean())
            length = float(x.max() - x.min())
            outside_window = abs(middle_x - self._camera_x) > self._camera.window_mm
            is_train = length > self._longest_part  # of parts that touch
            if outside_window and not is_train:
                continue

            width = float(y.max() - y.min())
            seen = Detection(position=belt_position - middle_x, y=float(y.mean()), length=length, width=width)
            detection = self._known_detection_of(seen)
            if detection is None:
                detection = seen
                self.detections.append(detection)
            elif is_train:
                detection.extend_over(seen)  # a train comes into view bit by bit

            if not detection.complete:
                detection.views.append(PlacedView(alone(scan, part), belt_position))
                detection.complete = len(detection.views) >= self._camera.frames

    def complete_departed(self, belt_position: float) -> None:
        """Count each detection that has left the camera's window as complete, however few views it has."""
        for detection in self.detections:
            if self.has_left_window(detection.position, belt_position):
                detection.complete = True

    def has_left_window(self, position: float, belt_position: float) -> bool:
        """Whether a part with this `position` is past the camera's window when the belt is at `belt_position`."""
        part_x = belt_position - position
        return part_x > self._camera_x + self._camera.window_mm

    def _known_detection_of(self, seen: Detection) -> Detection | None:
        for detection in self.detections:
            if seen.is_same_part(detection):
                return detection
        return None
