"""Cutting a mesh with level planes."""

from __future__ import annotations

import numpy as np
import shapely

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, Ints
from curvemark.paths import Paths
from curvemark.surfaces.surface import Surface

_DECIMALS = 6  # the ends of segments are rounded to this many places, and those that then coincide are joined
_MOST_LAYERS = 10_000
_LAYER_SLACK = 1e-6  # as a share of a layer, so that a rounding error does not add one


def section(surface: Surface, z: float) -> Paths:
    """The contours at a height, in the mesh's own x and y. A level face counts as below its own height."""
    if surface.kind != "mesh":
        raise InputError("bad_surface", "only a mesh or a CAD model can be sliced, not a scan")
    vertices, faces = surface.triangles()
    # The plane crosses either two edges of a face or none, so each two crossings in turn make a segment.
    segments = _edge_crossings(vertices, faces, z).round(_DECIMALS).reshape(-1, 2, 2)
    has_length = (segments[:, 0] != segments[:, 1]).any(axis=1)
    segments = segments[has_length]
    if not len(segments):
        return Paths.of([])
    contours = shapely.line_merge(shapely.multilinestrings(segments))
    return Paths.of(shapely.get_coordinates(contour) for contour in shapely.get_parts(contours))


def _edge_crossings(vertices: Floats, faces: Ints, z: float) -> Floats:
    """The x and y, (n, 2), at which the edges of the faces cross a height, face by face."""
    # Edge k of a face starts at its corner k and ends at the next corner.
    starts_above = (vertices[:, 2] > z)[faces]
    ends_above = np.roll(starts_above, -1, axis=1)
    crosses = starts_above != ends_above
    start = faces[crosses]
    end = np.roll(faces, -1, axis=1)[crosses]

    # Every edge is followed from below, so that the two faces that share it compute the very same point.
    descends = starts_above[crosses]
    low = vertices[np.where(descends, end, start)]
    high = vertices[np.where(descends, start, end)]
    edges = high - low
    share = (z - low[:, 2]) / edges[:, 2]
    return np.asarray(low[:, :2] + edges[:, :2] * share[:, None])


def layer_heights(low: float, high: float, thickness: float) -> list[float]:
    """The height of the middle of each layer from `low` up to `high`. The last layer may be thinner."""
    count = np.ceil((high - low) / thickness - _LAYER_SLACK)
    if count > _MOST_LAYERS:
        raise InputError("too_large", f"that makes {count:.0f} layers, and the limit is {_MOST_LAYERS}")
    boundaries = np.minimum(low + thickness * np.arange(count + 1), high)
    middles = (boundaries[1:] + boundaries[:-1]) / 2
    return list(middles.tolist())
