"""line.toml: the scan head, the camera and the station of one production line."""

from __future__ import annotations

import math
import tomllib
import zoneinfo
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from curvemark.errors import InputError
from curvemark.files import PathLike, decode, reading
from curvemark.validation import Finite, NonNegative, Number, Positive, Settings

Row = tuple[Finite, Finite, Finite, Finite]

_LOOKING_DOWN = ((1.0, 0.0, 0.0, 0.0), (0.0, -1.0, 0.0, 0.0), (0.0, 0.0, -1.0, 280.0), (0.0, 0.0, 0.0, 1.0))
_ROTATION_TOLERANCE = 0.01  # a rotation typed with three decimals passes; a change of unit does not


class Head(Settings):
    """The scan head. The defaults are those of the thesis's rig."""

    field_mm: Positive = 100.0
    pivot_x_mm: Number = 316.0
    pivot_y_mm: Number = 316.0
    focus_depth_mm: Positive = 50.0
    max_incidence_deg: Annotated[float, Field(gt=0, lt=90)] = 70.0
    spot_mm: Positive = 0.21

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


class Camera(Settings):
    """Where the depth camera is."""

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

    @property
    def matrix(self) -> tuple[Row, Row, Row, Row]:
        """`to_station`, or a camera that looks straight down from 280 mm."""
        return self.to_station or _LOOKING_DOWN


class Station(Settings):
    """Where vectors go."""

    kind: Literal["folder"] = "folder"
    folder: str = Field("outbox", min_length=1)  #: a relative path starts at the service's data directory


class Line(Settings):
    """One production line. `Line()` is the default rig."""

    timezone: str | None = None  #: for marked dates, as in Europe/Madrid; by default the machine's
    head: Head = Field(default_factory=Head)
    pen: Pen = Field(default_factory=Pen)
    camera: Camera = Field(default_factory=Camera)
    station: Station = Field(default_factory=Station)

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str | None) -> str | None:
        try:
            return name and zoneinfo.ZoneInfo(name).key
        except (zoneinfo.ZoneInfoNotFoundError, OSError):
            raise ValueError("must be a name such as Europe/Madrid") from None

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
