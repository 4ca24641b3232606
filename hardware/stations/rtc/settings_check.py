"""What is refused at start-up, without touching the card."""

from __future__ import annotations

from pathlib import Path

from curvemark import InputError, Line
from curvemark.config.rtc import Rtc
from curvemark.pens import LINE_PEN
from hardware.stations.base import NotSent
from hardware.stations.rtc.link import program_folder
from hardware.stations.rtc.pen_commands import check_pen

_PROGRAM_FILES = ("RBF.rbf", "DAT.dat")  # after the model's name; the third file's name differs by the kind of card


def checked_settings(line: Line) -> Rtc:
    """The line's [station.rtc]. Raises `InputError` if a file is missing, or the other sections do not suit it."""
    settings = line.station.rtc
    if settings is None:
        raise InputError("bad_line", "an rtc station needs [station.rtc]")
    if line.conveyor.mode == "fly" and not line.starts_on_count:
        raise InputError(
            "bad_line",
            "an RTC card flies only on its own encoder input; wire the encoder to it and set "
            'station.tracks_belt = true and conveyor.tracking = "encoder", or set conveyor.mode = "indexed"',
        )
    try:
        for name, pen in {LINE_PEN: line.pen, **line.named_pens}.items():
            check_pen(name, pen, settings)
    except NotSent as error:
        raise InputError("bad_line", str(error)) from None

    _check_file(Path(settings.library), "library")
    _check_file(Path(settings.correction_file), "correction_file")
    for ending in _PROGRAM_FILES:
        _check_file(program_folder(settings) / f"{settings.model.upper()}{ending}", "program_folder")
    return settings


def _check_file(path: Path, key: str) -> None:
    try:
        with path.open("rb") as file:
            is_empty = not file.read(1)
    except OSError as error:
        raise InputError("bad_line", f"station.rtc.{key}: cannot read {path}: {error.strerror}") from None
    if is_empty:
        raise InputError("bad_line", f"station.rtc.{key}: {path} is empty")
