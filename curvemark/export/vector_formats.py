"""The table of vector formats by name, and the writers of the two simplest: G-code and SVG."""

from __future__ import annotations

import colorsys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from curvemark.config.line import Line
from curvemark.config.pen import PEN_KEYS
from curvemark.errors import InputError
from curvemark.export import lightburn
from curvemark.export.dxf import to_dxf
from curvemark.export.galvo import to_galvo_list
from curvemark.fills.timing import move_speeds
from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths
from curvemark.pens import LINE_PEN, check_carried

_GRBL_FULL_POWER = 1000  # the S value for full power, by the default of GRBL's setting $30
_GOLDEN_SHARE = 0.618  # of the circle of hues; steps of this size never come back to an earlier hue
_SVG_BRIGHTNESS = 0.8
_SUFFIX_ALIASES = {".nc": ".gcode"}


def _gcode(paths: Paths, line: Line) -> bytes:
    """G-code for GRBL in laser mode, where G0 never fires and M4 scales the power with the speed.

    S and F hold until they are given again, so a move has them only if it needs other values.
    """
    pens = paths.pens_or(line.pen)
    powers = [f"S{power_pct / 100 * _GRBL_FULL_POWER:.0f}" for power_pct in pens.column("power_pct")]
    speeds_mm_s = move_speeds(paths, line.pen, axes=paths.points.shape[1])  # F is along the whole move, z included
    feeds = [f"F{60 * speed_mm_s:.0f}" for speed_mm_s in speeds_mm_s.tolist()]
    power = powers[0] if powers else "S0"
    feed = feeds[0] if feeds else f"F{60 * line.pen.mark_speed_mm_s:.0f}"
    rows = [
        "G21",  # millimetres
        "G90",  # absolute coordinates
        f"M4 {power}",
        feed,
    ]
    for path, first, path_power in zip(paths, paths.starts.tolist(), powers, strict=False):
        jump, *marks = path.tolist()
        rows.append(f"G0 {_gcode_place(jump)}")
        for vertex, point in enumerate(marks, first + 1):
            new_words = [word for word in (path_power, feeds[vertex]) if word not in (power, feed)]
            rows.append(" ".join(["G1", _gcode_place(point), *new_words]))
            power = path_power
            feed = feeds[vertex]
    rows.append("M5")  # laser off
    rows.append("M2")  # end of program
    return ("\n".join(rows) + "\n").encode()


def _gcode_place(point: list[float]) -> str:
    return " ".join(f"{axis}{value:.4f}" for axis, value in zip("XYZ", point, strict=False))


def _svg(paths: Paths, line: Line) -> bytes:
    """An SVG whose page is centred on the field. It is as large as the field, or larger if the paths need that.

    Each pen but the line's has a colour of its own, and its name and keys in `data-` attributes.
    """
    farthest = float(np.abs(paths.points[:, :2]).max())
    side = max(line.head.field_mm, 2 * farthest)
    rows = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{side}mm" height="{side}mm" '
        f'viewBox="{-side / 2} {-side / 2} {side} {side}">'
    ]
    pens = paths.pens_or(line.pen)
    names = [name for name, _ in pens.table if name != LINE_PEN]
    for name, pen, start, end in pens.runs():
        path_data = " ".join(_svg_subpath(paths[index]) for index in range(start, end))
        if name == LINE_PEN:
            stroke = 'stroke="#000"'
        else:
            stroke = f'stroke="{_svg_colour(names.index(name))}" data-pen="{name}" data-keys="{pen.as_text()}"'
        rows.append(f'<path fill="none" {stroke} stroke-width="0.01" d="{path_data}"/>')
    return "\n".join([*rows, "</svg>\n"]).encode()


def _svg_colour(number: int) -> str:
    """A dark colour whose hue is far from those of the numbers before it."""
    channels = colorsys.hsv_to_rgb(number * _GOLDEN_SHARE % 1, 1.0, _SVG_BRIGHTNESS)
    return "#" + bytes(round(255 * channel) for channel in channels).hex()


def _svg_subpath(path: Floats) -> str:
    """One polyline as SVG path data, in which y points down."""
    return "M" + " ".join(f"{x:.4f},{-y:.4f}" for x, y in path[:, :2].tolist())


@dataclass(frozen=True)
class Format:
    """How the files of one vector format are named, served and written."""

    suffix: str
    media_type: str
    write: Callable[[Paths, Line], bytes]
    pen_keys: frozenset[str] = PEN_KEYS  #: the keys of a pen that it carries
    pens_are_layers: bool = False  #: whether it only names each path's pen, which the marking program must then know
    has_z: bool = True


_LAYER_KEYS = PEN_KEYS - {"even_dose"}

FORMATS = {
    "dxf": Format(".dxf", "image/vnd.dxf", lambda paths, _: to_dxf(paths), _LAYER_KEYS, pens_are_layers=True),
    "galvo": Format(".galvo", "text/plain", partial(to_galvo_list, bits=16)),
    "galvo20": Format(".galvo20", "text/plain", partial(to_galvo_list, bits=20)),
    "gcode": Format(".gcode", "text/plain", _gcode, frozenset({"power_pct", "mark_speed_mm_s", "even_dose"})),
    "lbrn2": Format(".lbrn2", "application/xml", lightburn.to_lbrn2, lightburn.PEN_KEYS, has_z=False),
    "svg": Format(".svg", "image/svg+xml", _svg, _LAYER_KEYS, pens_are_layers=True, has_z=False),
}


def to_format(paths: Paths, format: str, line: Line | None = None, with_z: bool = False) -> bytes:
    """Paths as dxf, galvo, galvo20, gcode, lbrn2 or svg. `with_z` keeps their third column, for a three-axis head.

    The file has the paths' pens. One that the format cannot carry is an `InputError`.
    """
    if format not in FORMATS:
        raise InputError("unknown_format", f"the format is one of {', '.join(FORMATS)}, not {format!r}")
    if with_z and not FORMATS[format].has_z:
        raise InputError("bad_option", f"{format.upper()} has no z")
    if with_z and paths.points.shape[1] < 3:
        raise InputError("bad_option", "these paths have no z")
    if not np.isfinite(paths.points).all():
        raise InputError("bad_pattern", "a coordinate is not a finite length")
    if not with_z:
        paths = paths.with_points(paths.points[:, :2])
    line = line or Line()
    if paths.pens is not None:
        is_flat_work = paths.pens.surface_mm is None  # which has an even dose at any one speed
        carried_keys = FORMATS[format].pen_keys | ({"even_dose"} if is_flat_work else set())
        check_carried(paths.pens.table, line.pen, carried_keys, f"the format {format}")
    return FORMATS[format].write(paths, line)


def format_of(path: Path) -> str:
    """The format that a file's suffix names, or DXF if it names none."""
    suffix = path.suffix.lower()
    suffix = _SUFFIX_ALIASES.get(suffix, suffix)
    names_by_suffix = {known.suffix: name for name, known in FORMATS.items()}
    return names_by_suffix.get(suffix, "dxf")
