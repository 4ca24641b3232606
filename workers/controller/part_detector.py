"""Finds each part in the depth stream once, and gathers its views by belt position."""

from __future__ import annotations

from dataclasses import dataclass, field

from curvemark import Line
from curvemark.surfaces.scans.fusion import alone, fuse
from curvemark.surfaces.scans.scan import Scan


@dataclass(eq=False)
class Detection:
    """One part, as the camera knows it."""

    position: float  #: the belt's position when this part's middle is at the field's centre
    y: float
    length: float
    width: float
    views: list[tuple[Scan, float]] = field(default_factory=list)  #: each with the belt's position then
    complete: bool = False
    taken: bool = False  #: by a job

    def holds(self, position: float, slack: float = 0.0) -> bool:
        return abs(position - self.position) <= self.length / 2 + slack

    def scan(self, depth_bias: float) -> Scan:
        """The part as it will stand at the field's centre."""
        return fuse(
            [scan.nearer(depth_bias) for scan, _ in self.views], [self.position - belt for _, belt in self.views]
        )


class PartDetector:
    def __init__(self, line: Line) -> None:
        self._camera, self._axis, self._longest = line.camera, line.camera.matrix[0][3], line.conveyor.longest_part_mm
        self.detections: list[Detection] = []

    def see(self, scan: Scan, belt: float) -> None:
        """Take the views of the parts that are near the camera's axis."""
        for part in scan.parts:
            x, y = scan.points[part.members, 0], scan.points[part.members, 1]
            middle, length = float(x.mean()), float(x.max() - x.min())
            if abs(middle - self._axis) > self._camera.window_mm and length <= self._longest:
                continue
            seen = Detection(belt - middle, float(y.mean()), length, float(y.max() - y.min()))
            known = next((other for other in self.detections if _same(seen, other)), None)
            if known is None:
                self.detections.append(known := seen)
            elif length > self._longest:  # a train of touching parts comes into view bit by bit
                first = min(known.position - known.length / 2, seen.position - length / 2)
                last = max(known.position + known.length / 2, seen.position + length / 2)
                known.position, known.length = (first + last) / 2, last - first
            if not known.complete:
                known.views.append((alone(scan, part), belt))
                known.complete = len(known.views) >= self._camera.frames

    def advance(self, belt: float) -> None:
        """Close the sightings that have left the camera's window with fewer views than wanted."""
        for detection in self.detections:
            detection.complete |= self.has_passed(detection.position, belt)

    def has_passed(self, position: float, belt: float) -> bool:
        return belt - position > self._axis + self._camera.window_mm


def _same(a: Detection, b: Detection) -> bool:
    return abs(a.position - b.position) < max(a.length, b.length) / 2 and abs(a.y - b.y) < max(a.width, b.width) / 2
