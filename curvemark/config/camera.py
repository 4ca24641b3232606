"""The [camera] section of line.toml: the depth camera, and where it is."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from curvemark.config.settings import Finite, Positive, Settings

Row = tuple[Finite, Finite, Finite, Finite]
_LOOKING_DOWN = ((1.0, 0.0, 0.0, 0.0), (0.0, -1.0, 0.0, 0.0), (0.0, 0.0, -1.0, 280.0), (0.0, 0.0, 0.0, 1.0))
_ROTATION_TOLERANCE = 0.01  # a rotation typed with three decimals passes; a change of unit does not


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
