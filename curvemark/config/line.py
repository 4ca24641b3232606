"""line.toml: the scan head, the camera and the station of one production line."""

from __future__ import annotations

import tomllib
import zoneinfo
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic import Field, field_validator, model_validator

from curvemark.config.camera import Camera
from curvemark.config.conveyor import Conveyor
from curvemark.config.head import Head
from curvemark.config.modbus import Modbus
from curvemark.config.pen import Pen
from curvemark.config.records import Callback, Retention
from curvemark.config.settings import Settings
from curvemark.config.station import Station
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, decode, reading


class Line(Settings):
    """One production line. `Line()` is the default rig."""

    timezone: str | None = None  #: for marked dates, as in Europe/Madrid; by default the machine's
    head: Head = Field(default_factory=Head)
    pen: Pen = Field(default_factory=Pen)
    camera: Camera = Field(default_factory=Camera)
    conveyor: Conveyor = Field(default_factory=Conveyor)
    station: Station = Field(default_factory=Station)
    modbus: Modbus = Field(default_factory=Modbus)
    retention: Retention = Field(default_factory=Retention)
    callbacks: tuple[Callback, ...] = ()

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (zoneinfo.ZoneInfoNotFoundError, OSError):
            raise ValueError("must be a name such as Europe/Madrid") from None

    @model_validator(mode="after")
    def _can_work(self) -> Self:
        conveyor = self.conveyor
        if conveyor.mode == "fly" and self.station.kind == "folder":
            raise ValueError("a drop folder cannot start a mark on time; use an indexed conveyor or another station")
        if (
            conveyor.mode != "none"
            and conveyor.trigger == "camera"
            and (self.camera.kind == "none" or not conveyor.recipe)
        ):
            raise ValueError("the camera as trigger needs camera.kind and conveyor.recipe")
        if conveyor.mode != "none" and conveyor.reject_mm <= self.head.field_mm / 2:
            raise ValueError("conveyor.reject_mm must lie beyond the field")
        return self

    @property
    def trigger_x_mm(self) -> float:
        return self.camera.matrix[0][3] if self.conveyor.trigger_mm is None else self.conveyor.trigger_mm

    def geometry(self) -> dict[str, object]:
        """What decides a mark's vectors, as JSON. Addresses and the like are left out."""
        keys: Any = {"timezone": True, "head": True, "pen": True, "camera": {"to_station", "belt_plane"}}
        return self.model_dump(mode="json", include=keys)

    def now(self) -> datetime:
        """The time on the line's wall."""
        return datetime.now(zoneinfo.ZoneInfo(self.timezone) if self.timezone else None)


def load_line(path: PathLike | None = None) -> Line:
    """Read a line.toml. Every key is optional, and an unknown key is an error."""
    if path is None:
        return Line()
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError("unreadable_file", f"cannot read {path}: {error.strerror}") from None
    with reading(str(path), "bad_line"):
        return Line.parse(tomllib.loads(decode(data)), "bad_line")
