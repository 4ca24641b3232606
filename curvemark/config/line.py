"""line.toml: the scan head, the camera and the station of one production line."""

from __future__ import annotations

import math
import re
import tomllib
import zoneinfo
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from curvemark.config.interfaces import Callback, Modbus, Retention
from curvemark.config.settings import Finite, NonNegative, Number, Positive, Settings
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, decode, reading

Row = tuple[Finite, Finite, Finite, Finite]
Cubic = Annotated[tuple[Finite, ...], Field(min_length=9, max_length=9)]

_LOOKING_DOWN = ((1.0, 0.0, 0.0, 0.0), (0.0, -1.0, 0.0, 0.0), (0.0, 0.0, -1.0, 280.0), (0.0, 0.0, 0.0, 1.0))
_ROTATION_TOLERANCE = 0.01  # a rotation typed with three decimals passes; a change of unit does not


def _compiles(pattern: str) -> str:
    try:
        return re.compile(pattern).pattern
    except re.error as error:
        raise ValueError(f"must be a regular expression ({error})") from None


Regex = Annotated[str, AfterValidator(_compiles)]


class Head(Settings):
    """The scan head. The defaults are those of the thesis's rig."""

    field_mm: Positive = 100.0
    pivot_x_mm: Number = 316.0
    pivot_y_mm: Number = 316.0
    focus_depth_mm: Positive = 50.0
    max_incidence_deg: Annotated[float, Field(gt=0, lt=90)] = 70.0
    spot_mm: Positive = 0.21
    distortion: tuple[Cubic, Cubic] | None = None  #: mm to add to u and to v, for each term of `optics/distortion.py`

    @model_validator(mode="after")
    def _pivots_lie_outside_the_focus_range(self) -> Self:
        for name in ("pivot_x_mm", "pivot_y_mm"):
            if not abs(getattr(self, name)) > self.focus_depth_mm / 2:
                raise ValueError(f"{name} must lie beyond the focus range (inf is a parallel beam)")
        return self

    @property
    def convergence(self) -> tuple[float, float]:
        """One over each pivot distance, in 1/mm: zero for a parallel beam."""
        return 1 / self.pivot_x_mm, 1 / self.pivot_y_mm

    @property
    def ceiling_mm(self) -> float:
        """The height above which nothing can stand in the beam, because the beams have met."""
        return 0.9 * min((p for p in (self.pivot_x_mm, self.pivot_y_mm) if p > 0), default=math.inf)


class Pen(Settings):
    """How the laser draws. The speeds and laser delays default to those of the zigzag paper's marker."""

    mark_speed_mm_s: Positive = 5000.0
    jump_speed_mm_s: Positive = 7000.0
    laser_on_delay_us: NonNegative = 150.0
    laser_off_delay_us: NonNegative = 50.0
    jump_delay_us: NonNegative = 200.0
    corner_delay_us: NonNegative = 50.0
    power_pct: Annotated[NonNegative, Field(le=100)] = 50.0
    frequency_khz: Positive = 30.0


class Camera(Settings):
    """The depth camera, and where it is."""

    kind: Literal["none", "flexx2", "replay", "http"] = "none"
    source: str = ""  #: a serial number or an .rrf file; a folder of frames; a URL
    use_case: str = "Mode_5_30fps"
    exposure_us: Annotated[int, Field(gt=0)] | None = None  #: automatic if not given
    frames: Annotated[int, Field(ge=1, le=64)] = 8  #: fused for each part
    window_mm: Positive = 45.0  #: a part is viewed while its middle is this near the camera's axis
    latency_ms: Finite = 0.0  #: from the exposure to the frame's time stamp
    belt_plane: Row | None = None  #: unit normal toward the camera, and offset; camera mm
    to_station: tuple[Row, Row, Row, Row] | None = None  #: camera mm to station mm

    @field_validator("to_station")
    @classmethod
    def _is_rigid(cls, rows: tuple[Row, ...] | None) -> tuple[Row, ...] | None:
        if rows is not None:
            rotation = np.array(rows)[:3, :3]
            if rows[3] != (0, 0, 0, 1):
                raise ValueError("the last row must be [0, 0, 0, 1], with the offset in the last column")
            if np.abs(rotation @ rotation.T - np.eye(3)).max() > _ROTATION_TOLERANCE:
                raise ValueError("must be a rotation and an offset in mm, without a scale")
            if np.linalg.det(rotation) < 0:
                raise ValueError("must not mirror the part; check the signs")
        return rows

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.kind in ("replay", "http") and not self.source:
            raise ValueError(f"a {self.kind} camera needs a source")
        if self.belt_plane and (abs(math.hypot(*self.belt_plane[:3]) - 1) > 1e-3 or self.belt_plane[3] <= 0):
            raise ValueError("belt_plane is a unit normal toward the camera, and the camera's height")
        return self

    @property
    def matrix(self) -> tuple[Row, Row, Row, Row]:
        """`to_station`, or a camera that looks straight down from 280 mm."""
        return self.to_station or _LOOKING_DOWN


class Conveyor(Settings):
    """The belt. It runs along +x."""

    mode: Literal["none", "indexed", "fly"] = "none"
    tracking: Literal["encoder", "time"] = "encoder"
    counts_per_mm: Finite = 10.0  #: negative if the count falls as the belt runs
    speed_mm_s: NonNegative = 0.0  #: when tracking by time, until the PLC reports another
    trigger: Literal["request", "camera"] = "request"
    trigger_mm: Finite | None = None  #: station x of a part when its job is requested; by default the camera's
    recipe: str = ""  #: for the jobs that the camera triggers, until an operator chooses another
    reject_mm: Positive = 150.0  #: station x of the reject gate
    longest_part_mm: Positive = 120.0  #: anything longer is parts that touch
    tolerance_mm: Positive = 0.5  #: how far the belt may stray from where a mark was aimed
    settle_ms: NonNegative = 60.0  #: after an indexed stop
    patience_s: Positive = 2.0  #: how long an indexed belt waits for vectors

    @field_validator("counts_per_mm")
    @classmethod
    def _is_not_zero(cls, scale: float) -> float:
        if not scale:
            raise ValueError("must not be zero")
        return scale


class Command(Settings):
    """One line for a station that takes text, and what its reply must be."""

    send: str = Field(pattern=r"^[^\r\n]+$")  #: may hold {file}, {job} and {part}
    expect: Regex = ""
    lines: Annotated[int, Field(ge=0, le=20)] = 1  #: in the reply


class Station(Settings):
    """Where vectors go."""

    kind: Literal["folder", "http", "samlight", "tcp", "bjjcz"] = "folder"
    format: Literal["dxf", "galvo", "galvo20", "gcode", "svg"] = "dxf"
    with_z: bool = False
    timeout_s: Positive = 30.0  #: for a whole mark
    lead_ms: NonNegative = 100.0  #: from handing over the vectors until the station can start
    tracks_belt: bool = False  #: it adds the belt's travel to the vectors itself

    folder: str = Field("outbox", min_length=1)  #: a relative path starts at the service's data directory
    remote_folder: str = Field("", pattern=r"^[^\r\n]*$")  #: the same folder as the marking PC names it
    url: str = ""
    confirms: bool = False  #: an HTTP station answers only once it has marked
    host: str = ""
    port: Annotated[int, Field(ge=0, le=65535)] = 0
    encoding: Literal["utf-8", "cp1252", "ascii"] = "utf-8"
    load: tuple[Command, ...] = ()
    start: tuple[Command, ...] = ()
    finished: Command | None = None  #: asked again and again until its reply is as expected
    failure: Regex = "^ERROR"

    cor_file: str = ""
    source: Literal["fiber", "co2"] = "fiber"
    swap_xy: bool = False
    flip: tuple[bool, bool] = (False, False)

    @model_validator(mode="after")
    def _has_what_its_kind_needs(self) -> Self:
        needs = {"http": ["url"], "samlight": ["host", "port"], "tcp": ["host", "port", "start"]}
        if absent := [key for key in needs.get(self.kind, []) if not getattr(self, key)]:
            raise ValueError(f"a {self.kind} station needs {' and '.join(absent)}")
        if self.kind == "http" and not self.url.startswith(("http://", "https://")):
            raise ValueError("url must start with http:// or https://")
        if (self.kind == "samlight" and self.format != "dxf") or (
            self.with_z and (self.format == "svg" or self.kind == "bjjcz")
        ):
            raise ValueError(f"a {self.kind} station cannot take {self.format}{' with z' * self.with_z}")
        return self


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
