"""Where level planes cut a mesh."""

from __future__ import annotations

import numpy as np
import shapely

from curvemark.errors import InputError
from curvemark.paths import Paths
from curvemark.surfaces.surface import Surface

_DECIMALS = 6
_MOST_LAYERS = 10_000


def section(surface: Surface, z: float) -> Paths:
    """The contours at a height, in the mesh's own x and y. A level face counts as below its own height."""
    if surface.kind != "mesh":
        raise InputError("bad_surface", "only a mesh or a CAD model can be sliced, not a scan")
    vertices, faces = surface.triangles()
    above = (vertices[:, 2] > z)[faces]
    crossed = above != np.roll(above, -1, axis=1)
    start, end = faces[crossed], np.roll(faces, -1, axis=1)[crossed]
    # Always from below, so that the two faces at an edge compute the very same point.
    low, high = vertices[np.where(above[crossed], end, start)], vertices[np.where(above[crossed], start, end)]
    points = low[:, :2] + (high - low)[:, :2] * ((z - low[:, 2]) / (high - low)[:, 2])[:, None]
    segments = points.round(_DECIMALS).reshape(-1, 2, 2)
    segments = segments[(segments[:, 0] != segments[:, 1]).any(axis=1)]
    if not len(segments):
        return Paths.of([])
    merged = shapely.line_merge(shapely.multilinestrings(segments))
    return Paths.of(shapely.get_coordinates(line) for line in shapely.get_parts(merged))


def layer_heights(low: float, high: float, thickness: float) -> list[float]:
    """The middle of each layer, from the bottom up. The last may be thinner."""
    count = np.ceil((high - low) / thickness - 1e-6)
    if count > _MOST_LAYERS:
        raise InputError("too_large", f"that makes {count:.0f} layers, and the limit is {_MOST_LAYERS}")
    edges = np.minimum(low + thickness * np.arange(count + 1), high)
    return list(((edges[1:] + edges[:-1]) / 2).tolist())
