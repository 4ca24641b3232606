"""The geometry of SVG's shapes and of their strokes, in user units."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator

import numpy as np
import shapely
import shapely.ops
import svgelements

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats
from curvemark.patterns.chords import arc_chords, bezier
from curvemark.patterns.svg.document import Element, Style, name
from curvemark.patterns.svg.values import lengths, numbers

SHAPES = ("path", "rect", "circle", "ellipse", "line", "polyline", "polygon")

_CAPS = {"butt": "flat", "round": "round", "square": "square"}
_MOST_DASHES = 20_000

Measure = Callable[[str], float]  # an attribute's value in user units; zero if absent


def subpaths(element: Element, measure: Measure, tolerance: float) -> list[Floats]:
    """Polylines, each (n, 2). A closed one repeats its first point."""
    kind = name(element)
    if kind == "path":
        return list(_path(element.get("d", ""), tolerance))
    if kind == "line":
        return [np.array([[measure("x1"), measure("y1")], [measure("x2"), measure("y2")]])]
    if kind in ("polyline", "polygon"):
        values = numbers(element.get("points", ""))
        points = np.reshape(values[: len(values) // 2 * 2], (-1, 2))
        return [np.concatenate([points, points[:1]]) if kind == "polygon" else points] if len(points) > 1 else []
    rx, ry = (measure("r"),) * 2 if kind == "circle" else (measure("rx"), measure("ry"))
    if kind != "circle":
        rx, ry = (rx if "rx" in element.attrib else ry), (ry if "ry" in element.attrib else rx)
    if kind == "rect":
        x, y, width, height = map(measure, ("x", "y", "width", "height"))
        rx, ry = (min(rx, width / 2), min(ry, height / 2)) if rx > 0 and ry > 0 else (0, 0)
    else:
        x, y, width, height = measure("cx") - rx, measure("cy") - ry, 2 * rx, 2 * ry
    return [_rounded(x, y, width, height, rx, ry, tolerance, kind == "rect")] if width > 0 and height > 0 else []


def _rounded(
    x: float, y: float, width: float, height: float, rx: float, ry: float, tolerance: float, from_top: bool
) -> Floats:
    """A rectangle with elliptic corners; an ellipse is one that is all corners. Dashes start where it does."""
    quarter = np.linspace(0, math.pi / 2, arc_chords(max(rx, ry), math.pi / 2, tolerance) + 1 if rx else 1)
    centres = [(width - rx, height - ry), (rx, height - ry), (rx, ry), (width - rx, ry)]
    corners = [
        np.column_stack(
            [x + cx + rx * np.cos(quarter + k * math.pi / 2), y + cy + ry * np.sin(quarter + k * math.pi / 2)]
        )
        for k, (cx, cy) in enumerate(centres)
    ]
    if from_top:
        corners = [corners[2][-1:], corners[3], corners[0], corners[1], corners[2][:-1]]
    return np.concatenate([*corners, corners[0][:1]])


def _path(data: str, tolerance: float) -> Iterator[Floats]:
    if stray := re.search(r"[^MmZzLlHhVvCcSsQqTtAaEe\d\s,.+-]", data):
        raise ValueError(f"path data holds {data[stray.start() : stray.start() + 12]!r}")
    try:
        segments = list(svgelements.Path(data))
    except (ValueError, TypeError, AttributeError, IndexError):
        raise ValueError(f"the path data {data.strip()[:30]!r}... is incomplete") from None
    pieces: list[Floats] = []
    for segment in [*segments, None]:
        if segment is None or isinstance(segment, svgelements.Move):
            if pieces:
                yield np.concatenate(pieces)
            pieces = []
            continue
        if segment.start is None:
            raise ValueError("path data must start with M")
        points = _segment(segment, tolerance)
        pieces.append(points[1:] if pieces else points)
        if isinstance(segment, svgelements.Close):
            yield np.concatenate(pieces)
            pieces = []


def _segment(segment: svgelements.PathSegment, tolerance: float) -> Floats:
    ends = np.array([tuple(segment.start), tuple(segment.end)], dtype=float)
    if isinstance(segment, svgelements.Arc):
        if not segment.sweep:
            return ends
        chords = arc_chords(max(segment.rx, segment.ry), segment.sweep, tolerance)
        inner = np.reshape(segment.npoint(np.linspace(0, 1, chords + 1)), (-1, 2))[1:-1]
        return np.concatenate([ends[:1], inner, ends[1:]])
    return bezier(np.array([tuple(point) for point in segment], dtype=float), tolerance)


def dashed(lines: list[Floats], style: Style, whole: float) -> list[Floats]:
    """The pieces of the lines that stroke-dasharray leaves."""
    pattern = lengths(style["stroke-dasharray"], whole) * 2
    if sum(pattern) <= 0 or min(pattern) < 0:
        return lines
    dashes = []
    for line in map(shapely.LineString, lines):
        if len(pattern) * line.length / sum(pattern) > 2 * _MOST_DASHES:
            raise InputError("too_large", f"a stroke has over {_MOST_DASHES} dashes")
        start = -(sum(lengths(style["stroke-dashoffset"], whole)) % sum(pattern))
        for dash, gap in itertools.cycle(zip(pattern[::2], pattern[1::2], strict=True)):
            if start >= line.length:
                break
            if start + dash > 0 or start == 0:
                piece = shapely.get_coordinates(shapely.ops.substring(line, max(start, 0), start + dash))
                dashes.append(piece if len(piece) > 1 else piece[[0, 0]])
            start += dash + gap
    return dashes


def stroked(lines: list[Floats], width: float, style: Style, tolerance: float) -> shapely.Geometry:
    """The area that a pen of some width covers."""
    cap, join = _CAPS.get(style["stroke-linecap"], "flat"), style["stroke-linejoin"]
    chords, limit = arc_chords(width / 2, math.pi / 2, tolerance), float(style["stroke-miterlimit"])
    areas = []
    for line in lines:
        line = line[np.concatenate([[True], np.hypot(*np.diff(line, axis=0).T) > 1e-6 * tolerance])]
        if np.abs(line[0] - line[-1]).max() <= 1e-3 * tolerance:
            line[-1] = line[0]  # closed, so it gets a join and no caps
        path = shapely.LineString(line) if len(line) > 1 else shapely.Point(line[0])
        areas.append(path.buffer(width / 2, chords, cap_style=cap, join_style="round" if join == "round" else "bevel"))
        if join not in ("round", "bevel") and len(line) > 2:
            areas += _mitres(line, width / 2, limit, tolerance)
    return shapely.union_all(areas)


def _mitres(line: Floats, half: float, limit: float, tolerance: float) -> list[shapely.Geometry]:
    """The points of the corners. GEOS would cut a long one short, where SVG falls back to a bevel."""
    headings = np.diff(line, axis=0)
    headings /= np.hypot(*headings.T)[:, None]
    before, after, corners = np.roll(headings, 1, axis=0), headings, line[:-1]
    if (line[0] != line[-1]).any():
        before, after, corners = before[1:], after[1:], corners[1:]
    cosine = np.sqrt(np.maximum(1 + (before * after).sum(axis=1), 1e-12) / 2)  # of half the turn
    pointed = (1 / cosine <= limit) & (half * (1 / cosine - cosine) > tolerance)
    before, after, corners, cosine = before[pointed], after[pointed], corners[pointed], cosine[pointed, None]
    side = half * np.sign(before[:, :1] * after[:, 1:] - before[:, 1:] * after[:, :1])
    first, second = (side * heading[:, ::-1] * (1, -1) for heading in (before, after))
    kites = corners[:, None] + np.stack([0 * first, first, (first + second) / (2 * cosine**2), second], axis=1)
    return list(shapely.polygons(kites)) if len(kites) else []
