"""From closed loops to valid regions under a fill rule, and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from curvemark.numerics.arrays import Floats, Ints
from curvemark.paths import Paths


def polygons(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """The areas of any geometry, without the lines and points that booleans leave behind."""
    if isinstance(geometry, shapely.MultiPolygon):
        return geometry
    parts = shapely.get_parts(shapely.get_parts(geometry))
    parts = parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]
    return shapely.multipolygons(parts) if len(parts) else shapely.MultiPolygon()


def rings(regions: shapely.Geometry | np.ndarray) -> Paths:
    """Every boundary of some regions as a closed path."""
    loops = shapely.get_rings(shapely.get_parts(regions))
    starts = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(loops))]).astype(np.int64)
    return Paths(shapely.get_coordinates(loops), starts)


def even_odd(loops: Sequence[Floats]) -> shapely.MultiPolygon:
    """What lies inside an odd number of loops. They may cross themselves and each other."""
    faces, windings = _faces(loops)
    return _merge(faces[windings % 2 == 1])


def nonzero(loops: Sequence[Floats]) -> shapely.MultiPolygon:
    """What the loops wind around, counting their directions."""
    faces, windings = _faces(loops)
    return _merge(faces[windings != 0])


def _merge(faces: np.ndarray) -> shapely.MultiPolygon:
    return polygons(shapely.coverage_union_all(faces) if len(faces) else shapely.MultiPolygon())


def _faces(loops: Sequence[Floats]) -> tuple[np.ndarray, Ints]:
    """The faces into which loops cut the plane, and the winding number of each."""
    closed = Paths.of(np.concatenate([loop, loop[:1]]) for loop in loops if len(loop) > 2)
    if not len(closed):
        return np.empty(0, object), np.empty(0, np.int64)
    lines = shapely.linestrings(closed.points, indices=np.repeat(np.arange(len(closed)), np.diff(closed.starts)))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all(lines)]))
    inside = shapely.point_on_surface(faces)
    x, y = shapely.get_x(inside), shapely.get_y(inside)

    windings = np.zeros(len(faces), np.int64)
    owners, near = shapely.STRtree(inside).query(lines)
    for loop, group in zip(np.unique(owners), np.split(near, np.flatnonzero(np.diff(owners)) + 1), strict=False):
        for chunk in np.array_split(group, len(group) * len(closed[loop]) // 1_000_000 + 1):
            windings[chunk] += _winding(closed[loop], x[chunk, None], y[chunk, None])
    return faces, windings


def _winding(loop: Floats, x: Floats, y: Floats) -> Ints:
    """How often a closed loop winds around each point, by the signed crossings of a ray."""
    (x0, y0), (x1, y1) = loop[:-1].T, loop[1:].T
    left = (x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)
    up, down = (y0 <= y) & (y1 > y) & (left > 0), (y0 > y) & (y1 <= y) & (left < 0)
    return np.asarray(up.sum(axis=1) - down.sum(axis=1))
