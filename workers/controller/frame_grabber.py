"""Takes frames from the camera, and turns each into a view, in which the belt is removed and the parts are found."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass

from curvemark import CurvemarkError, Line, Rejected, scan_from_frame
from curvemark.surfaces.scans.scan import Scan
from hardware.cameras.base import Camera, Frame
from workers.controller.status import Health

_KEPT_VIEWS = 64  # if more than this wait to be taken, the oldest is dropped
_GRAB_TIMEOUT_S = 1.0


@dataclass(frozen=True, eq=False)
class View:
    """What one frame showed."""

    time: float  #: of the exposure, in seconds since 1970
    scan: Scan | None  #: None if the belt is empty


class FrameGrabber:
    """Keeps the camera's latest views and its health. One thread calls `look`, and another takes from `views`."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self.views: deque[View] = deque(maxlen=_KEPT_VIEWS)
        self.health = Health(ok=False, message="no frame yet")

    def grab_view(self, camera: Camera) -> bool:
        """Grab one frame and add its view. Returns False if the camera failed."""
        try:
            frame = camera.grab(_GRAB_TIMEOUT_S)
            self._add_view(frame)
        except CurvemarkError as error:
            self.health = Health(ok=False, message=str(error))
        return self.health.ok

    def _add_view(self, frame: Frame) -> None:
        try:
            scan = scan_from_frame(frame.points, self._line)
        except Rejected:
            scan = None
        exposure_time = frame.time - self._line.camera.latency_ms / 1000
        self.views.append(View(exposure_time, scan))
        self.health = Health()
