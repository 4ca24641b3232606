"""The table of vector formats by name, and the writers of the two simplest: G-code and SVG."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from curvemark.config.line import Line
from curvemark.errors import InputError
from curvemark.export.dxf import to_dxf
from curvemark.export.galvo import to_galvo_list
from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths

_GRBL_FULL_POWER = 1000  # the S value for full power, by the default of GRBL's setting $30
_SUFFIX_ALIASES = {".nc": ".gcode"}


def _gcode(paths: Paths, line: Line) -> bytes:
    """G-code for GRBL in laser mode, where G0 never fires and M4 scales the power with the speed."""
    power = line.pen.power_pct / 100 * _GRBL_FULL_POWER
    feed_mm_min = 60 * line.pen.mark_speed_mm_s
    rows = [
        "G21",  # millimetres
        "G90",  # absolute coordinates
        f"M4 S{power:.0f}",
        f"F{feed_mm_min:.0f}",
    ]
    for path in paths:
        for number, point in enumerate(path.tolist()):
            move = "G0" if number == 0 else "G1"
            coordinates = [f"{axis}{value:.4f}" for axis, value in zip("XYZ", point, strict=False)]
            rows.append(" ".join([move, *coordinates]))
    rows.append("M5")  # laser off
    rows.append("M2")  # end of program
    return ("\n".join(rows) + "\n").encode()


def _svg(paths: Paths, line: Line) -> bytes:
    """An SVG whose page is centred on the field. It is as large as the field, or larger if the paths need that."""
    farthest = float(np.abs(paths.points[:, :2]).max())
    side = max(line.head.field_mm, 2 * farthest)
    path_data = " ".join(_svg_subpath(path) for path in paths)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{side}mm" height="{side}mm" '
        f'viewBox="{-side / 2} {-side / 2} {side} {side}">\n'
        f'<path fill="none" stroke="#000" stroke-width="0.01" d="{path_data}"/>\n</svg>\n'
    ).encode()


def _svg_subpath(path: Floats) -> str:
    """One polyline as SVG path data, in which y points down."""
    return "M" + " ".join(f"{x:.4f},{-y:.4f}" for x, y in path[:, :2].tolist())


@dataclass(frozen=True)
class Format:
    """How the files of one vector format are named, served and written."""

    suffix: str
    media_type: str
    write: Callable[[Paths, Line], bytes]


FORMATS = {
    "dxf": Format(".dxf", "image/vnd.dxf", lambda paths, _: to_dxf(paths)),
    "galvo": Format(".galvo", "text/plain", partial(to_galvo_list, bits=16)),
    "galvo20": Format(".galvo20", "text/plain", partial(to_galvo_list, bits=20)),
    "gcode": Format(".gcode", "text/plain", _gcode),
    "svg": Format(".svg", "image/svg+xml", _svg),
}


def to_format(paths: Paths, format: str, line: Line | None = None, with_z: bool = False) -> bytes:
    """Paths as dxf, galvo, galvo20, gcode or svg. `with_z` keeps their third column, for a three-axis head."""
    if format not in FORMATS:
        raise InputError("unknown_format", f"the format is one of {', '.join(FORMATS)}, not {format!r}")
    if with_z and format == "svg":
        raise InputError("bad_option", "SVG has no z")
    if with_z and paths.points.shape[1] < 3:
        raise InputError("bad_option", "these paths have no z")
    if not np.isfinite(paths.points).all():
        raise InputError("bad_pattern", "a coordinate is not a finite length")
    if not with_z:
        paths = paths.with_points(paths.points[:, :2])
    return FORMATS[format].write(paths, line or Line())


def format_of(path: Path) -> str:
    """The format that a file's suffix names, or DXF if it names none."""
    suffix = path.suffix.lower()
    suffix = _SUFFIX_ALIASES.get(suffix, suffix)
    names_by_suffix = {known.suffix: name for name, known in FORMATS.items()}
    return names_by_suffix.get(suffix, "dxf")
