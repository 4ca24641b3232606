"""One door for every pattern file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from curvemark.config.options import PatternOptions
from curvemark.errors import InputError
from curvemark.fileio.reading import PathLike, read_bytes, reading
from curvemark.fileio.suffixes import PATTERN_SUFFIXES, PICTURE_SUFFIXES, TABLE_SUFFIXES
from curvemark.patterns.pattern import Pattern


def load_pattern(path: PathLike, **options: Any) -> Pattern:
    """Read a drawing or a picture. The keywords are those of `PatternOptions`."""
    return read_pattern(read_bytes(path), Path(path).name, PatternOptions.parse(options))


def read_pattern(data: bytes, name: str, options: PatternOptions) -> Pattern:
    """The same from a file's bytes. Its name gives the format. Each reader is imported when needed."""
    kind = Path(name).suffix.lower()
    with reading(name, "bad_pattern"):
        if kind == ".dxf":
            from curvemark.patterns.dxf.read import read_dxf

            return read_dxf(data, options.pattern_units)
        if kind in PICTURE_SUFFIXES:
            from curvemark.patterns.pictures import read_raster

            return read_raster(data, options.threshold, options.invert)
        if kind in (".svg", ".svgz"):
            from curvemark.patterns.svg.read import read_svg

            return read_svg(data, options.threshold, options.invert)
        if kind in TABLE_SUFFIXES:
            from curvemark.patterns.contour_tables import read_contours

            return read_contours(data, options.pattern_units)
        raise InputError("unknown_format", f"a pattern is one of {' '.join(PATTERN_SUFFIXES)}")
