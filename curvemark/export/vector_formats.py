"""Every vector format, by name."""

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
from curvemark.paths import Paths

_GRBL_FULL_POWER = 1000  # its default for $30


def _gcode(paths: Paths, line: Line) -> bytes:
    """For GRBL in laser mode, where G0 never fires and M4 scales the power with the speed."""
    rows = [
        "G21",
        "G90",
        f"M4 S{line.pen.power_pct / 100 * _GRBL_FULL_POWER:.0f}",
        f"F{60 * line.pen.mark_speed_mm_s:.0f}",
    ]
    for path in paths:
        for k, point in enumerate(path.tolist()):
            rows.append(
                " ".join([f"G{min(k, 1)}", *(f"{axis}{value:.4f}" for axis, value in zip("XYZ", point, strict=False))])
            )
    return "\n".join([*rows, "M5", "M2", ""]).encode()


def _svg(paths: Paths, line: Line) -> bytes:
    """The page is the field, or larger if need be, so that its centre is the field's."""
    side = max(line.head.field_mm, 2 * float(np.abs(paths.points[:, :2]).max()))
    lines = ("M" + " ".join(f"{x:.4f},{-y:.4f}" for x, y in path[:, :2].tolist()) for path in paths)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{side}mm" height="{side}mm" '
        f'viewBox="{-side / 2} {-side / 2} {side} {side}">\n'
        f'<path fill="none" stroke="#000" stroke-width="0.01" d="{" ".join(lines)}"/>\n</svg>\n'
    ).encode()


@dataclass(frozen=True)
class Format:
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
    if with_z and (format == "svg" or paths.points.shape[1] < 3):
        raise InputError("bad_option", "SVG has no z" if format == "svg" else "these paths have no z")
    if not np.isfinite(paths.points).all():
        raise InputError("bad_pattern", "a coordinate is not a finite length")
    return FORMATS[format].write(paths if with_z else paths.with_points(paths.points[:, :2]), line or Line())


def format_of(path: Path) -> str:
    """The format that a file's suffix names; DXF if it names none."""
    suffix = {".nc": ".gcode"}.get(path.suffix.lower(), path.suffix.lower())
    return next((name for name, known in FORMATS.items() if known.suffix == suffix), "dxf")
