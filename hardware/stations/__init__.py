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
    from hardware.stations.tcp import SamlightStation, TemplateStation

    folder = data_dir / settings.folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError("bad_line", f"cannot make the drop folder {folder}: {error.strerror}") from None
    drop_folder = FolderStation(folder, line)
    if settings.kind == "folder":
        return drop_folder
    if settings.kind == "samlight":
        return SamlightStation(drop_folder, line)
    return TemplateStation(drop_folder, line)
