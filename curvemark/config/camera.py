"""The [camera] section of line.toml: the depth camera, and where it is."""

from __future__ import annotations

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from curvemark.config.settings import Finite, Positive, Settings

Row = tuple[Finite, Finite, Finite, Finite]
Matrix = tuple[Row, Row, Row, Row]

_LOOKING_STRAIGHT_DOWN: Matrix = (
    (1.0, 0.0, 0.0, 0.0),
    (0.0, -1.0, 0.0, 0.0),
    (0.0, 0.0, -1.0, 280.0),
    (0.0, 0.0, 0.0, 1.0),
)
_ROTATION_TOLERANCE = 0.01  # a rotation typed with three decimals passes; a change of unit does not
_UNIT_LENGTH_TOLERANCE = 1e-3


class Camera(Settings):
    """The depth camera, and where it is."""

    kind: Literal["none", "flexx2", "replay", "http"] = "none"
    source: str = ""  #: for flexx2, a serial number or an .rrf file; for replay, a folder of frames; for http, a URL
    use_case: str = "Mode_5_30fps"  #: the flexx2's mode of operation
    exposure_us: Annotated[int, Field(gt=0)] | None = None  #: the flexx2's exposure, which is automatic if not given
    frames: Annotated[int, Field(ge=1, le=64)] = 8  #: the most frames that are fused for one part
    window_mm: Positive = 45.0  #: a part is viewed while its middle is this near the camera's axis
    latency_ms: Finite = 0.0  #: the time from the exposure to the frame's time stamp
    belt_plane: Row | None = None  #: the belt's unit normal, toward the camera, and its offset, in camera mm
    to_station: Matrix | None = None  #: takes a point from camera mm to station mm

    @property
    def matrix(self) -> Matrix:
        """`to_station`, or by default the matrix of a camera that looks straight down from 280 mm."""
        return self.to_station or _LOOKING_STRAIGHT_DOWN

    @field_validator("to_station")
    @classmethod
    def _matrix_is_rigid(cls, rows: Matrix | None) -> Matrix | None:
        if rows is None:
            return None
        if rows[3] != (0, 0, 0, 1):
            raise ValueError("the last row must be [0, 0, 0, 1], with the offset in the last column")
        rotation = np.array(rows)[:3, :3]
        orthonormality_error = np.abs(rotation @ rotation.T - np.eye(3)).max()
        if orthonormality_error > _ROTATION_TOLERANCE:
            raise ValueError("must be a rotation and an offset in mm, without a scale")
        if np.linalg.det(rotation) < 0:
            raise ValueError("must not mirror the part; check the signs")
        return rows

    @model_validator(mode="after")
    def _source_and_belt_plane_are_usable(self) -> Self:
        if self.kind in ("replay", "http") and not self.source:
            raise ValueError(f"a {self.kind} camera needs a source")
        if self.belt_plane is not None:
            *normal, camera_height = self.belt_plane
            length_error = abs(math.hypot(*normal) - 1)
            if length_error > _UNIT_LENGTH_TOLERANCE or camera_height <= 0:
                raise ValueError("belt_plane is a unit normal toward the camera, and the camera's height")
        return self
