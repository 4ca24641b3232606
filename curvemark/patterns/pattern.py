"""The flat drawing that every source is read into."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths
from curvemark.patterns.drawing import interpret
from curvemark.patterns.fill_rules import rings

_ROUNDING_MM = 1e-6
_FARTHEST_MM = 1e12


@dataclass(frozen=True, eq=False)
class Symbol:
    """What a barcode needs in order to read."""

    quiet_zone: shapely.Polygon  #: the symbol and its margin, from the lower right corner anticlockwise
    modules: int  #: across the quiet zone
    linear: bool

    @property
    def module_mm(self) -> float:
        corners = shapely.get_coordinates(self.quiet_zone)
        return float(np.hypot(*(corners[1] - corners[2]))) / self.modules


@dataclass(frozen=True, eq=False)
class Pattern:
    """Filled regions and open strokes in mm, with y up."""

    regions: shapely.MultiPolygon = field(default_factory=shapely.MultiPolygon)
    strokes: Paths = field(default_factory=lambda: Paths.of([]))
    seams: Paths = field(default_factory=lambda: Paths.of([]))  #: lines within regions; only outlines show them
    warnings: tuple[str, ...] = ()
    assumed_size: str | None = None  #: what was assumed about a file that does not state its size
    symbol: Symbol | None = None

    def __post_init__(self) -> None:
        if self.regions.is_empty and not self.strokes.length() > 0:
            because = f" ({'; '.join(self.warnings)})" if self.warnings else ""
            raise InputError("empty_pattern", f"there is nothing to mark{because}")
        if not (np.abs(self.bounds) < _FARTHEST_MM).all():
            raise InputError("bad_pattern", "a coordinate is NaN, infinite or absurdly large")

    @classmethod
    def from_polylines(cls, polylines: Iterable[ArrayLike]) -> Pattern:
        """Each is (n, 2) in mm. Those that close, alone or together, bound regions, even-odd."""
        lines = [np.asarray(polyline, dtype=float) for polyline in polylines]
        if any(line.ndim != 2 or line.shape[1] != 2 or len(line) < 2 for line in lines):
            raise InputError("bad_pattern", "a polyline is an (n, 2) array of at least two points")
        if not all(np.isfinite(line).all() for line in lines):
            raise InputError("bad_pattern", "a coordinate is NaN or infinite")
        return cls(*interpret(lines, [], _ROUNDING_MM))

    @cached_property
    def bounds(self) -> Floats:
        """The lower left and the upper right corner, (2, 2)."""
        boxes = [self.strokes.bounds()] if len(self.strokes) else []
        if not self.regions.is_empty:
            boxes.append(self.regions.bounds)
        return np.array(
            [[pick(box[k] for box in boxes) for k in axes] for pick, axes in ((min, (0, 1)), (max, (2, 3)))]
        )

    @property
    def size(self) -> Floats:
        """Width and height."""
        return np.asarray(self.bounds[1] - self.bounds[0])

    @cached_property
    def boundary(self) -> Paths:
        """The regions' rings."""
        return rings(self.regions)

    def outlines(self) -> Paths:
        """The boundaries of the regions, then the strokes."""
        return Paths.join([self.boundary, self.seams, self.strokes])

    def transformed(self, matrix: Floats, offset: Floats) -> Pattern:
        """Every point becomes `point @ matrix + offset`."""

        def move(shape: shapely.Geometry) -> shapely.Geometry:
            return shapely.transform(shape, lambda points: points @ matrix + offset)

        return replace(
            self,
            regions=move(self.regions),
            strokes=self.strokes.moved(matrix, offset),
            seams=self.seams.moved(matrix, offset),
            symbol=self.symbol and replace(self.symbol, quiet_zone=move(self.symbol.quiet_zone)),
        )

    def resized(self, size: tuple[float, ...]) -> Pattern:
        """Scaled about the origin to a width, or stretched to a width and a height."""
        own = self.size[: len(size)]
        if not (own > 1e-9 * self.size.max()).all():
            raise InputError("bad_option", "the pattern is a straight line, so it cannot take that size")
        if self.symbol and not self.symbol.linear and np.ptp(size / own) > 0.01 * size[0] / own[0]:
            raise InputError("bad_code", "that size would make the code's modules oblong; give a width alone")
        scaled = self.transformed(np.eye(2) * (size / own), np.zeros(2))
        return replace(scaled, assumed_size=None)
