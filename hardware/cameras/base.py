"""What the line asks of a camera."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from curvemark import CurvemarkError
from curvemark.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """One exposure of the depth camera."""

    points: Floats  #: (H, W, 3, 5 or 6) as `roypy` gives it: metres, in the camera's axes
    time: float  #: seconds since 1970


class CameraError(CurvemarkError):
    """The camera cannot give a frame at present. The next `grab` tries again, and reconnects if it must."""

    def __init__(self, message: str) -> None:
        super().__init__("camera_unavailable", message)


class Camera(Protocol):
    """A source of frames."""

    def grab(self, timeout: float) -> Frame:
        """The newest frame that has not been grabbed before. It waits for one for up to `timeout` seconds."""

    def close(self) -> None: ...
