"""What is known about a mark. docs/report.md defines each figure."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Literal

from curvemark.numerics.arrays import XY, XYZ


@dataclass(frozen=True)
class _Record:
    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values, rounded far below any tolerance."""
        return {key: _plain(value) for key, value in asdict(self).items()}


def _plain(value: object) -> object:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return round(float(value), 6) + 0.0 if isinstance(value, float) else value


@dataclass(frozen=True)
class Distortion:
    """How far the mark on the part differs from the pattern."""

    length_error_mm: float  #: the thesis's e_l
    area_error_mm2: float  #: the thesis's e_a
    mean_strain_pct: float
    worst_strain_pct: float
    off_part_pct: float  #: ink that misses the surface; there the figures assume that it continues


@dataclass(frozen=True)
class Pose:
    """How the part was put under the head: turned about its file's origin, then moved."""

    mode: Literal["as-is", "auto"]
    tilt_deg: XYZ
    offset_mm: XYZ


@dataclass(frozen=True)
class Registration:
    """How a CAD model was fitted to a scan of the part."""

    centre_mm: XYZ  #: where the middle of the model's bounding box lies
    turn_deg: float
    tilt_deg: float
    residual_mm: float  #: root mean square of the depths, noise included
    misfit_mm: float  #: the same without the noise: how far the shapes differ
    seen_pct: float  #: of the model's top
    points: int


@dataclass(frozen=True)
class Marking:
    """The laser's work, by the timing model of `fills/timing.py`."""

    time_s: float
    length_mm: float
    jump_mm: float
    line_count: int  #: open paths
    ring_count: int  #: closed paths


@dataclass(frozen=True)
class FlatReport(_Record):
    """The pattern and its fill, before any bending."""

    size_mm: XY
    outline_length_mm: float
    area_mm2: float
    fills: dict[str, int]  #: how many regions got each fill
    marking: Marking
    texts: tuple[str, ...]  #: what each text and code says
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Report(_Record):
    """One mark on one part."""

    method: str
    surface: Literal["mesh", "scan"]
    estimated: bool  #: true for a scan, where the true surface is unknown
    basis: str  #: the same in words
    pose: Pose
    at_mm: XYZ
    rotate_deg: float
    corrected: Distortion
    uncorrected: Distortion
    max_incidence_deg: float
    focus_margin_mm: float
    z_range_mm: XY
    fit_residual_mm: float
    field_bounds_mm: tuple[float, float, float, float]
    marking: Marking
    vertex_count: int
    pattern: FlatReport
    timings_ms: dict[str, float]
    warnings: tuple[str, ...]
    registration: Registration | None = None
    cached: bool = False  #: an earlier job's result, for the same model, recipe and values
