"""The pmd flexx2 in this process, through the `roypy` module of pmd's Royale SDK, which users install themselves."""

from __future__ import annotations

from curvemark import InputError
from curvemark.config.camera import Camera as CameraSettings
from hardware.cameras.base import CameraError, Frame
from hardware.cameras.frame_server import Capture, CaptureError, SettingError


class Flexx2:
    """The frame server's capture, with the settings of line.toml and with Curvemark's errors."""

    def __init__(self, settings: CameraSettings) -> None:
        try:
            self._capture = Capture(settings.source, settings.use_case, settings.exposure_us)
        except ImportError as error:
            raise InputError(
                "no_sdk",
                f"the flexx2 needs the roypy of pmd's Royale SDK ({error}), whose wheels are for Python 3.8 and 3.10. "
                "Run the file that `curvemark frame-server -o FILE` writes under one of those, "
                'and set camera.kind = "http"; or build roypy for this Python',
            ) from None

    def grab(self, timeout: float) -> Frame:
        try:
            frame = self._capture.grab(timeout)
        except CaptureError as error:
            raise CameraError(str(error)) from error
        except SettingError as error:
            raise InputError("bad_line", f"camera.{error.key} {error.complaint}") from None
        return Frame(frame.points, frame.stamp)

    def close(self) -> None:
        self._capture.close()
