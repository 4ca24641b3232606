"""Depth cameras: a driver for each `camera.kind` of line.toml, imported only when it is used."""

from __future__ import annotations

from pathlib import Path

from curvemark import InputError
from curvemark.config.camera import Camera as CameraSettings
from hardware.cameras.base import Camera


def open_camera(settings: CameraSettings) -> Camera:
    """The camera that line.toml names. It connects on the first `grab`."""
    match settings.kind:
        case "flexx2":
            from hardware.cameras.flexx2 import Flexx2

            return Flexx2(settings)
        case "replay":
            from hardware.cameras.replay import ReplayCamera

            return ReplayCamera(Path(settings.source))
        case "http":
            from hardware.cameras.http import HttpCamera

            return HttpCamera(settings.source)
    raise InputError("no_camera", "this line has no camera; set camera.kind in line.toml")
