"""A pattern at its size and with its fill: all that can be prepared before a part is seen."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from curvemark.config.line import Line
from curvemark.config.options import FillOptions
from curvemark.errors import InputError
from curvemark.fills.fill import fill
from curvemark.fills.footprint import Footprint
from curvemark.fills.ordering import order_groups
from curvemark.fills.timing import marking
from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths
from curvemark.patterns.pattern import Pattern
from curvemark.report import FlatReport

_LEAST_LINES_A_MODULE = 2


class Layer(NamedTuple):
    """Paths `start` to `end` of a relief."""

    height_mm: float  #: along the normal; negative below the surface
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Artwork:
    """Flat vectors in the pattern's own coordinates."""

    paths: Paths
    report: FlatReport
    boundary: Paths  #: of the regions
    strokes: Paths
    quiet_zone: shapely.Geometry | None = None
    layers: tuple[Layer, ...] = ()

    @cached_property
    def outlines(self) -> Paths:
        return Paths.join([self.boundary, self.strokes])

    @cached_property
    def box(self) -> shapely.Geometry:
        return shapely.box(*self.outlines.bounds())

    @cached_property
    def ink(self) -> shapely.Geometry:
        """The paths as geometry."""
        owners = np.repeat(np.arange(len(self.paths)), np.diff(self.paths.starts))
        return shapely.multilinestrings(shapely.linestrings(self.paths.points, indices=owners))

    @cached_property
    def footprint(self) -> Footprint:
        """The same with the centre of the pattern's bounding box at the origin."""
        x0, y0, x1, y1 = self.outlines.bounds()
        shift = np.array([-(x0 + x1) / 2, -(y0 + y1) / 2])
        paths, outlines, boundary = (p.moved(None, shift) for p in (self.paths, self.outlines, self.boundary))
        return Footprint.of(paths, outlines, boundary, self.report.area_mm2)

    def moved(self, rotation: Floats, offset: Floats) -> Artwork:
        """Every point becomes `point @ rotation + offset`."""
        paths, boundary, strokes = (p.moved(rotation, offset) for p in (self.paths, self.boundary, self.strokes))
        zone = self.quiet_zone and shapely.transform(self.quiet_zone, lambda points: points @ rotation + offset)
        report = replace(self.report, size_mm=_size(Paths.join([boundary, strokes])))
        return Artwork(paths, report, boundary, strokes, zone, self.layers)


def hatch(pattern: Pattern, line: Line | None = None, **options: Any) -> Artwork:
    """Size and fill a pattern for flat work. The keywords are those of `FillOptions`."""
    return prepare(pattern, FillOptions.parse(options), line or Line())


@lru_cache(maxsize=16)
def prepare(pattern: Pattern, options: FillOptions, line: Line) -> Artwork:
    """The same with validated options. A pattern that comes again is not filled again."""
    return fill_pattern(pattern.resized(options.size) if options.size else pattern, options, line)


def fill_pattern(pattern: Pattern, options: FillOptions, line: Line, content: str | None = None) -> Artwork:
    """Fill a pattern that has its size."""
    filled = fill(pattern, options, line)
    if not len(filled.paths):
        raise InputError("empty_pattern", "nothing is left to mark: " + "; ".join(filled.warnings))
    width, height = pattern.size.tolist()
    warnings = [*pattern.warnings, *filled.warnings, *_legibility(pattern, options, line)]
    if pattern.assumed_size:
        warnings.append(f"{pattern.assumed_size}, so it is {width:.1f} x {height:.1f} mm; --size overrides this")
    strokes = Paths.join([pattern.seams, pattern.strokes])
    report = FlatReport(
        size_mm=(width, height),
        outline_length_mm=pattern.regions.length + (strokes.length() if len(strokes) else 0.0),
        area_mm2=pattern.regions.area,
        fills=dict(filled.fills),
        marking=marking(filled.paths, line.pen),
        texts=() if content is None else (content,),
        warnings=tuple(warnings),
    )
    return Artwork(filled.paths, report, pattern.boundary, strokes, pattern.symbol and pattern.symbol.quiet_zone)


def combine(pieces: Sequence[Artwork], line: Line, reversible: bool, warnings: Sequence[str]) -> Artwork:
    """Several artworks as one, each marked whole before the next."""
    paths = order_groups([piece.paths for piece in pieces], reversible)
    boundary, strokes = Paths.join(p.boundary for p in pieces), Paths.join(p.strokes for p in pieces)
    reports = [piece.report for piece in pieces]
    report = FlatReport(
        size_mm=_size(Paths.join([boundary, strokes])),
        outline_length_mm=sum(report.outline_length_mm for report in reports),
        area_mm2=sum(report.area_mm2 for report in reports),
        fills=dict(sum((Counter(report.fills) for report in reports), Counter[str]())),
        marking=marking(paths, line.pen),
        texts=tuple(text for report in reports for text in report.texts),
        warnings=(*(f"element {n}: {w}" for n, report in enumerate(reports, 1) for w in report.warnings), *warnings),
    )
    return Artwork(paths, report, boundary, strokes)


def _size(paths: Paths) -> tuple[float, float]:
    x0, y0, x1, y1 = paths.bounds()
    return x1 - x0, y1 - y0


def _legibility(pattern: Pattern, options: FillOptions, line: Line) -> list[str]:
    """Reasons why a barcode may not read. One that cannot read is an error."""
    if pattern.symbol is None:
        return []
    module, spot, warnings = pattern.symbol.module_mm, line.head.spot_mm, []
    if module <= 2 * options.inset + spot * options.compensate or (options.fill != "none" and module < options.spacing):
        raise InputError("bad_code", f"modules of {module:.3g} mm are lost at this inset, spot and spacing")
    if options.fill == "none":
        warnings.append("a code in outline will not read; give it a fill")
    elif module < _LEAST_LINES_A_MODULE * options.spacing:
        warnings.append(f"modules of {module:.3g} mm get fewer than two fill lines, so the code may not read")
    if module < 2 * spot and not (options.compensate or options.inset):
        warnings.append(f"a spot of {spot:g} mm swells modules of {module:.3g} mm; --compensate allows for it")
    return warnings
