"""A pattern at its size and with its fill: all that can be prepared before a part is seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import shapely

from curvemark.errors import InputError
from curvemark.fills.fill import fill
from curvemark.footprint import Footprint
from curvemark.options import FillOptions
from curvemark.paths import Paths
from curvemark.patterns.pattern import Pattern
from curvemark.report import FlatReport


@dataclass(frozen=True, eq=False)
class Artwork:
    """Flat vectors in the pattern's own coordinates."""

    paths: Paths
    report: FlatReport
    pattern: Pattern

    @cached_property
    def footprint(self) -> Footprint:
        """The same with the centre of the pattern's bounding box at the origin."""
        centre, outlines = self.pattern.bounds.mean(axis=0), self.pattern.outlines()
        return Footprint.of(
            self.paths.with_points(self.paths.points - centre),
            outlines.with_points(outlines.points - centre),
            shapely.transform(self.pattern.regions, lambda points: points - centre),
        )


def hatch(pattern: Pattern, **options: Any) -> Artwork:
    """Size and fill a pattern for flat work. The keywords are those of `FillOptions`."""
    return prepare(pattern, FillOptions.parse(options))


@lru_cache(maxsize=16)
def prepare(pattern: Pattern, options: FillOptions) -> Artwork:
    """The same with validated options. A pattern that comes again is not filled again."""
    if options.size:
        pattern = pattern.resized(options.size)
    paths, warnings = fill(pattern, options)
    if not len(paths):
        raise InputError("empty_pattern", "nothing is left to mark: " + "; ".join(warnings))
    width, height = pattern.size.tolist()
    if pattern.assumed_size:
        warnings.append(f"{pattern.assumed_size}, so it is {width:.1f} x {height:.1f} mm; --size overrides this")
    report = FlatReport(
        size_mm=(width, height),
        outline_length_mm=pattern.outlines().length(),
        area_mm2=pattern.regions.area,
        fill=options.fill,
        length_mm=paths.length(),
        warnings=(*pattern.warnings, *warnings),
    )
    return Artwork(paths, report, pattern)
