"""Recorded frames: a folder of .npy files, and their times."""

from __future__ import annotations

import io
import json
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from curvemark import InputError
from curvemark.fileio.reading import parse_json, read_bytes, reading
from curvemark.fileio.writing import write_files
from curvemark.surfaces.readers.scan_files import read_npy
from hardware.cameras.base import Frame

_INDEX = "recording.json"
_UNKNOWN_INTERVAL_S = 1 / 15


def save_recording(frames: Sequence[Frame], folder: Path) -> None:
    """Each frame is also a surface file that `curvemark correct` reads."""
    files = {folder / _INDEX: json.dumps({"format": 1, "times": [frame.time for frame in frames]}).encode()}
    for number, frame in enumerate(frames):
        np.save(file := io.BytesIO(), frame.points.astype(np.float32))
        files[folder / f"{number:06}.npy"] = file.getvalue()
    write_files(files)


def frame_files(source: Path) -> list[Path]:
    """One file, or a folder's files in order."""
    files = sorted(source.glob("*.npy")) if source.is_dir() else [source] * source.exists()
    if not files:
        raise InputError("unreadable_file", f"there is no .npy frame at {source}")
    return files


def load_frame(file: Path) -> np.ndarray:
    data = read_bytes(file)
    with reading(str(file), "bad_surface"):
        return read_npy(data)


class ReplayCamera:
    """Plays a recording over and over at its own pace, stamped with the time of day."""

    def __init__(self, source: Path) -> None:
        self._files, self._next, self._due = frame_files(source), 0, 0.0
        self._intervals = [_UNKNOWN_INTERVAL_S]
        if (source / _INDEX).is_file():
            with reading(str(source / _INDEX), "bad_surface"):
                self._intervals = np.diff(parse_json(read_bytes(source / _INDEX))["times"]).tolist() or self._intervals

    def grab(self, timeout: float) -> Frame:
        number = self._next % len(self._files)
        points = load_frame(self._files[number])
        time.sleep(min(max(self._due - time.time(), 0), timeout))
        now = time.time()
        self._next, self._due = number + 1, now + self._intervals[min(number, len(self._intervals) - 1)]
        return Frame(points, now)

    def close(self) -> None:
        pass
