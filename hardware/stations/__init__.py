"""Marking stations: a driver for each `station.kind` of line.toml, imported only when it is used."""

from __future__ import annotations

from pathlib import Path

from curvemark import InputError, Line
from hardware.stations.base import Station


def open_station(line: Line, data_dir: Path) -> Station:
    """The station that line.toml names. Those on a network connect for each mark."""
    settings = line.station
    if settings.kind == "http":
        from hardware.stations.http import HttpStation

        return HttpStation(line)
    if settings.kind == "rtc":
        from hardware.stations.rtc import RtcStation

        return RtcStation(line)
    if settings.kind == "bjjcz":
        from hardware.stations.bjjcz import BjjczStation

        return BjjczStation(line)

    from hardware.stations.folder import FolderStation

    drop_folder = FolderStation(_made(data_dir / settings.folder), line)
    if settings.kind == "samlight":
        from hardware.stations.samlight.station import SamlightStation

        return SamlightStation(drop_folder, line)
    if settings.kind == "lightburn":
        from hardware.stations.lightburn import LightburnStation

        return LightburnStation(drop_folder, line)
    if settings.kind == "tcp":
        from hardware.stations.tcp import TemplateStation

        return TemplateStation(drop_folder, line)
    return drop_folder


def _made(folder: Path) -> Path:
    """The drop folder, once it exists. A failure may pass by itself, as when a share is not yet mounted."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"cannot make the drop folder {folder}: {error.strerror}; mount its share, or mend station.folder"
        raise InputError("unavailable", message) from None
    return folder
