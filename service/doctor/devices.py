"""The camera, the station and the reader, tried by the doctor itself while no controller has them."""

from __future__ import annotations

import contextlib
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Protocol

import numpy as np

from curvemark import CurvemarkError, Line
from hardware.cameras import open_camera
from hardware.cameras.base import CameraError, Frame
from hardware.faults import DeviceFault
from hardware.readers import open_reader
from hardware.stations import open_station
from service.doctor.finding import Finding, Verdict

_FIRST_FRAME_TIMEOUT_S = 10.0  # a flexx2 takes some seconds to start
_FRAME_TIMEOUT_S = 2.0
_FRAMES = 4
_LEAST_VALID_SHARE = 0.2  # of the pixels; a dark belt may give no depth, but then a part cannot be told from it
_OLDEST_FRAME_S = 0.5
_CLOCK_SLACK_S = 0.02  # by which a frame may seem to come from the future

_KINDS_WITHOUT_FOLDER = ("http", "rtc", "bjjcz")
_CAMERA_REMEDIES = {
    "flexx2": "check its USB 3 cable and its udev rule, and close any other program that has it",
    "http": "start the frame server, and check camera.source",
    "replay": "check that camera.source is a folder that `curvemark capture` wrote",
}


class _Device(Protocol):
    def check(self) -> str: ...

    def close(self) -> None: ...


def examine_camera(line: Line) -> Finding:
    settings = line.camera
    if settings.kind == "none":
        return Finding("camera", Verdict.UNTRIED, "this line has none")
    try:
        with contextlib.closing(open_camera(settings)) as camera:
            camera.grab(_FIRST_FRAME_TIMEOUT_S)
            frames_with_ages = [_with_age(camera.grab(_FRAME_TIMEOUT_S)) for _ in range(_FRAMES)]
    except CameraError as error:
        return Finding("camera", Verdict.FAULT, str(error), _CAMERA_REMEDIES[settings.kind])
    except CurvemarkError as error:
        return Finding("camera", Verdict.FAULT, str(error), "mend that, or correct [camera] in line.toml")
    frame, age_s = min(frames_with_ages, key=lambda pair: pair[1])
    return _judge_frame(frame, age_s, is_on_belt=line.conveyor.mode != "none")


def examine_station(line: Line, data_dir: Path) -> Finding:
    """A missing drop folder is never made here, since it must be the service user's, and may be a share's."""
    folder = data_dir / line.station.folder
    if line.station.kind in _KINDS_WITHOUT_FOLDER or folder.exists():
        return _examine("station", lambda: open_station(line, data_dir))
    if not folder.resolve().is_relative_to(data_dir.resolve()):
        problem = f"the drop folder {folder} does not exist"
        return Finding("station", Verdict.FAULT, problem, "mount its share or make it, or correct station.folder")

    with tempfile.TemporaryDirectory() as scratch:
        station = line.station.model_copy(update={"folder": scratch})
        finding = _examine("station", lambda: open_station(line.model_copy(update={"station": station}), data_dir))
    return replace(finding, found=finding.found.replace(f"{scratch} takes files", f"{folder} is made at the start"))


def examine_reader(line: Line) -> Finding:
    return _examine("reader", lambda: open_reader(line))


def _examine(subject: str, open_device: Callable[[], _Device | None]) -> Finding:
    try:
        device = open_device()
        if device is None:
            return Finding(subject, Verdict.UNTRIED, "this line has none")
        with contextlib.closing(device):
            return Finding(subject, Verdict.OK, device.check())
    except DeviceFault as fault:
        return Finding(subject, Verdict.FAULT, fault.problem, fault.remedy)
    except CurvemarkError as error:
        return Finding(subject, Verdict.FAULT, str(error), f"mend that, or correct [{subject}] in line.toml")


def _with_age(frame: Frame) -> tuple[Frame, float]:
    return frame, time.time() - frame.time


def _judge_frame(frame: Frame, age_s: float, is_on_belt: bool) -> Finding:
    depths_m = frame.points[:, :, 2]
    is_valid = depths_m > 0
    rows, columns = depths_m.shape
    share = f"{100 * is_valid.mean():.0f} % of its {columns} x {rows} pixels have a depth"
    if is_valid.mean() < _LEAST_VALID_SHARE:
        remedy = "uncover and clean its window, and set camera.exposure_us or leave that out"
        return Finding("camera", Verdict.FAULT, f"only {share}", remedy)
    if is_on_belt and not -_CLOCK_SLACK_S <= age_s <= _OLDEST_FRAME_S:
        side = "behind" if age_s > 0 else "ahead of"
        problem = f"its frames' times are {abs(age_s):.2f} s {side} this machine's clock, which misplaces every part"
        return Finding("camera", Verdict.FAULT, problem, "keep both machines' clocks on one time server")
    distance_mm = 1000 * np.median(depths_m[is_valid])
    return Finding("camera", Verdict.OK, f"{share}, typically {distance_mm:.0f} mm")
