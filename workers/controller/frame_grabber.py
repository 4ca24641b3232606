"""The camera's end of the line: frames in, segmented views out."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from curvemark import CurvemarkError, Line, Rejected, scan_from_frame
from curvemark.surfaces.scans.scan import Scan
from hardware.cameras.base import Camera, Frame
from workers.controller.status import Health

_BACKLOG = 64
_TIMEOUT_S = 1.0


@dataclass(frozen=True, eq=False)
class View:
    time: float
    scan: Scan | None  #: None if the belt is empty


class FrameGrabber:
    """One thread calls `look`, and another takes from `views`."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.views: deque[View] = deque(maxlen=_BACKLOG)
        self.health = Health(ok=False, message="no frame yet")

    def look(self, camera: Camera) -> bool:
        """False if the camera failed."""
        try:
            self.see(camera.grab(_TIMEOUT_S))
        except CurvemarkError as error:
            self.health = Health(ok=False, message=str(error))
        return self.health.ok

    def see(self, frame: Frame) -> None:
        try:
            scan = scan_from_frame(frame.points, self._line)
        except Rejected:
            scan = None
        self.views.append(View(frame.time - self._line.camera.latency_ms / 1000, scan))
        self.health = Health()
