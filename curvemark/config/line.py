"""The whole of line.toml, which describes one production line. Each of its sections has a module beside this one."""

from __future__ import annotations

import math
import tomllib
import zoneinfo
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from pydantic import ConfigDict, Field, TypeAdapter, field_serializer, field_validator, model_validator

from curvemark.config.camera import Camera
from curvemark.config.conveyor import Conveyor
from curvemark.config.head import Head
from curvemark.config.modbus import Modbus
from curvemark.config.opcua import OpcUa
from curvemark.config.pen import Pen, PenChanges, PenLimits, PenName
from curvemark.config.reader import Reader
from curvemark.config.records import Callback, Retention
from curvemark.config.settings import Settings
from curvemark.config.station import Station
from curvemark.errors import InputError, Malformed
from curvemark.fileio.reading import PathLike, decode, reading

_SLOW_BELT_MM_S = 25.0  # the gate must leave the reader its time at this speed at least
_PEN_TABLES = TypeAdapter(dict[PenName, PenChanges], config=ConfigDict(defer_build=True))


class Line(Settings):
    """One production line. `Line()` is the default rig."""

    timezone: str | None = None  #: the zone of marked dates, such as Europe/Madrid; by default the machine's
    head: Head = Field(default_factory=Head)
    pen: Pen = Field(default_factory=Pen)
    pens: tuple[tuple[PenName, PenChanges], ...] = ()  #: by material; pairs, because a line must be hashable
    pen_limits: PenLimits = Field(default_factory=PenLimits)
    camera: Camera = Field(default_factory=Camera)
    conveyor: Conveyor = Field(default_factory=Conveyor)
    station: Station = Field(default_factory=Station)
    reader: Reader = Field(default_factory=Reader)
    modbus: Modbus = Field(default_factory=Modbus)
    opcua: OpcUa = Field(default_factory=OpcUa)
    retention: Retention = Field(default_factory=Retention)
    callbacks: tuple[Callback, ...] = ()

    @property
    def trigger_x_mm(self) -> float:
        """The station x of a part when its job is requested: `conveyor.trigger_mm`, or else the camera's x."""
        if self.conveyor.trigger_mm is not None:
            return self.conveyor.trigger_mm
        return self.camera.matrix[0][3]  # the last column is the camera's position

    @property
    def starts_on_count(self) -> bool:
        """Whether a mark on the fly starts when the station's own encoder input reaches a count."""
        station = self.station
        follows_encoder = station.tracks_belt and self.conveyor.tracking == "encoder"
        return follows_encoder and station.can_start_on_count

    @property
    def named_pens(self) -> dict[str, Pen]:
        """Each of [pens], with what it inherits from [pen]."""
        return {name: changes.applied_to(self.pen) for name, changes in self.pens}

    def geometry(self) -> dict[str, object]:
        """The settings that decide a mark's vectors, as JSON values. Addresses and the like are left out.

        So are the pens' later keys unless they are in use, which keeps the hash of an unchanged calibration.
        """
        keys: Any = {"timezone": True, "head": True, "pens": True, "camera": {"to_station", "belt_plane"}}
        values = self.model_dump(mode="json", include=keys)
        values["pen"] = self.pen.values()
        values["pen_limits"] = self.pen_limits.model_dump(mode="json", exclude_none=True)
        return {key: value for key, value in values.items() if value != {}}

    def now(self) -> datetime:
        """The present time in the line's time zone, or the machine's local time if it has none."""
        zone = zoneinfo.ZoneInfo(self.timezone) if self.timezone else None
        return datetime.now(zone)

    @field_validator("timezone")
    @classmethod
    def _timezone_is_known(cls, name: str | None) -> str | None:
        if not name:
            return name
        try:
            return zoneinfo.ZoneInfo(name).key
        except (zoneinfo.ZoneInfoNotFoundError, OSError):
            raise ValueError("must be a name such as Europe/Madrid") from None

    @field_validator("pens", mode="wrap")
    @classmethod
    def _pens_are_tables(cls, tables: object, _: object) -> object:
        pairs = tables if isinstance(tables, tuple) else None
        return pairs or tuple(_PEN_TABLES.validate_python(tables or {}).items())

    @field_serializer("pens")
    def _dump_pens(self, pens: tuple[tuple[str, PenChanges], ...]) -> dict[str, Any]:
        return {name: changes.model_dump() for name, changes in pens}

    @model_validator(mode="after")
    def _pens_keep_the_limits(self) -> Self:
        if len({name.upper() for name, _ in self.pens}) < len(self.pens):
            raise ValueError("two of [pens] have names that differ only in case, and so would share a DXF layer")
        sections = {"pen": self.pen} | {f"pens.{name}": pen for name, pen in self.named_pens.items()}
        for section, pen in sections.items():
            if breaches := self.pen_limits.breaches(pen):
                raise ValueError(f"[{section}]: {'; '.join(breaches)}")
        return self

    @model_validator(mode="after")
    def _conveyor_suits_the_other_sections(self) -> Self:
        conveyor = self.conveyor
        if conveyor.mode == "none":
            return self
        if conveyor.mode == "fly" and not self.station.can_fly:
            raise ValueError(
                f"a {self.station.kind} station cannot start a mark on time or on a count; "
                'set conveyor.mode = "indexed", or use an rtc or an http station'
            )
        camera_can_trigger = self.camera.kind != "none" and conveyor.recipe != ""
        if conveyor.trigger == "camera" and not camera_can_trigger:
            raise ValueError("the camera as trigger needs camera.kind and conveyor.recipe")
        if conveyor.reject_mm <= self.head.field_mm / 2:
            raise ValueError("conveyor.reject_mm must lie beyond the field")
        return self

    @model_validator(mode="after")
    def _reader_lies_between_laser_and_gate(self) -> Self:
        reader_x = self.reader.x_mm
        if reader_x is None:
            return self
        if self.conveyor.mode == "none":
            raise ValueError("a [reader] needs a conveyor, since a fixture has no gate to hold a part back")
        if reader_x < self.head.field_mm / 2:
            raise ValueError("reader.x_mm must lie beyond the field, where every mark is finished")
        # An encoder's speed is known only once the belt runs, and the reader's health then warns of too much.
        speed = max(self.conveyor.speed_mm_s, _SLOW_BELT_MM_S)
        least_gate_x = reader_x + self.reader.travel_mm(speed)
        if self.conveyor.reject_mm < least_gate_x:
            raise ValueError(
                f"at {speed:g} mm/s a part reaches the gate before its read is in; conveyor.reject_mm must be at least "
                f"{math.ceil(least_gate_x)}, or else lower reader.x_mm or reader.timeout_ms"
            )
        return self


def load_line(path: PathLike | None = None) -> Line:
    """Read a line.toml, or give the default rig without one. Every key is optional, and an unknown key is an error."""
    if path is None:
        return Line()
    # The other readers' `read_bytes` would refuse an empty file, but an empty line.toml is valid.
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError("unreadable_file", f"cannot read {path}: {error.strerror}") from None
    with reading(str(path), "bad_line"):
        try:
            values = tomllib.loads(decode(data))
        except tomllib.TOMLDecodeError as error:
            raise Malformed(f"not valid TOML: {error}") from None
        return Line.parse(values, "bad_line")
