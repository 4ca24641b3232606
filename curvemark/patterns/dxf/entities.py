"""One DXF entity as polylines and filled areas, in its block's coordinates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import ezdxf.path
import numpy as np
import shapely
from ezdxf.math import Vec3
from ezdxf.render.trace import TraceBuilder

from curvemark.numerics.arrays import Floats
from curvemark.patterns.chords import arc_chords
from curvemark.patterns.fill_rules import even_odd, nonzero

_COARSE = 1e9  # stands for an infinite tolerance, which ezdxf does not take


@dataclass(frozen=True, eq=False)
class Shape:
    lines: list[Floats] = field(default_factory=list)  #: each (n, 2 or 3)
    solids: list[shapely.Geometry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def flatten(entity: Any, tolerance: float) -> Shape:
    return DRAWABLE[entity.dxftype()](entity, min(tolerance, _COARSE))


def _array(vertices: Iterable[Vec3]) -> Floats:
    return np.array([Vec3(vertex).xyz for vertex in vertices], dtype=float).reshape(-1, 3)


def _line(entity: Any, tolerance: float) -> Shape:
    return Shape([_array([entity.dxf.start, entity.dxf.end])])


def _arc(entity: Any, tolerance: float) -> Shape:
    dxf, radius = entity.dxf, abs(entity.dxf.radius)
    start, sweep = 0.0, 360.0
    if entity.dxftype() == "ARC":
        start, sweep = dxf.start_angle, ezdxf.math.arc_angle_span_deg(dxf.start_angle, dxf.end_angle)
    angles = np.radians(start + np.linspace(0, sweep, arc_chords(radius, math.radians(sweep), tolerance) + 1))
    points = np.column_stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)]) * radius + dxf.center.xyz
    ocs = entity.ocs()
    return Shape([points @ _array([ocs.ux, ocs.uy, ocs.uz])])


def _curve(entity: Any, tolerance: float) -> Shape:
    points = _array(entity.flattening(tolerance, segments=8))
    if entity.dxftype() == "SPLINE" and entity.closed:
        points = np.concatenate([points, points[:1]])
    return Shape([points])


def _polyline(entity: Any, tolerance: float) -> Shape:
    light = entity.dxftype() == "LWPOLYLINE"
    if not light and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
        return Shape(notes=["left out, because it cannot be drawn: a POLYLINE that is a 3D mesh"])
    if len(entity) < 2:
        return Shape()
    if entity.has_width:
        trace = TraceBuilder.from_polyline(entity, segments=256)
        outlines = [_array(loop)[:, :2] for loop in trace.polygons_wcs(entity.ocs(), 0.0)]
        centre = [_array(ezdxf.path.make_path(entity).flattening(tolerance))]
        bands = [nonzero([outline]) for outline in outlines]
        if any(band.area > 0 for band in bands):
            return Shape(solids=list(bands), notes=["a polyline with a width is marked as a band of that width"])
        return Shape(centre)
    if entity.has_arc:
        pieces = [flatten(piece, tolerance).lines[0] for piece in entity.virtual_entities()]
        return Shape([_chain(pieces, _vertices(entity, light)[0])] if pieces else [])
    points = _vertices(entity, light)
    return Shape([np.concatenate([points, points[:1]]) if entity.is_closed else points])


def _vertices(entity: Any, light: bool) -> Floats:
    if light:
        return _array(entity.vertices_in_wcs())
    frame = 16  # the flag of a spline-fit polyline's control points, which are not on the curve
    kept = [vertex.dxf.location for vertex in entity.vertices if not vertex.dxf.flags & frame]
    return _array(entity.ocs().points_to_wcs(kept) if entity.is_2d_polyline else kept)


def _chain(pieces: list[Floats], start: Floats) -> Floats:
    """Join pieces end to end. Arcs always run anticlockwise, so some come backwards."""
    chain = [start[None]]
    for piece in pieces:
        first, last = np.linalg.norm(piece[[0, -1], :2] - chain[-1][-1, :2], axis=1)
        chain.append((piece if first <= last else piece[::-1])[1:])
    return np.concatenate(chain)


def _solid(entity: Any, tolerance: float) -> Shape:
    return Shape(solids=[nonzero([_array(entity.wcs_vertices())[:, :2]])])


def _hatch(entity: Any, tolerance: float) -> Shape:
    elevation = entity.dxf.elevation.z
    boundaries = entity.paths.rendering_paths(entity.dxf.get("hatch_style", 0) if entity.dxftype() == "HATCH" else 0)
    paths = (ezdxf.path.from_hatch_boundary_path(boundary, entity.ocs(), elevation) for boundary in boundaries)
    loops = [_array(loop.flattening(tolerance))[:, :2] for path in paths for loop in path.sub_paths()]
    notes = []
    if not entity.dxf.solid_fill:
        notes.append(f"hatch pattern {entity.dxf.pattern_name} is marked as a solid area")
    return Shape(solids=[even_odd(loops)], notes=notes)


def _text(entity: Any, tolerance: float) -> Shape:
    from curvemark.patterns.dxf.text import set_entity

    letters, notes = set_entity(entity)
    return Shape() if letters.is_empty else Shape(solids=[letters], notes=notes)


DRAWABLE: dict[str, Callable[[Any, float], Shape]] = {
    "LINE": _line,
    "ARC": _arc,
    "CIRCLE": _arc,
    "ELLIPSE": _curve,
    "SPLINE": _curve,
    "LWPOLYLINE": _polyline,
    "POLYLINE": _polyline,
    "SOLID": _solid,
    "TRACE": _solid,
    "HATCH": _hatch,
    "MPOLYGON": _hatch,
    "TEXT": _text,
    "ATTRIB": _text,
    "MTEXT": _text,
}
