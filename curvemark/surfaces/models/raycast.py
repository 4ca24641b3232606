"""Beams against triangles, exactly, through a uniform grid over the field."""

from __future__ import annotations

import math

import numpy as np

from curvemark.config.head import Head
from curvemark.numerics.arrays import XY, XYZ, Floats, Ints
from curvemark.numerics.binning import bin_points, bins_between
from curvemark.numerics.jit import inline, kernel
from curvemark.optics.beam import aim, upbeam

PARALLEL = Head(pivot_x_mm=math.inf, pivot_y_mm=math.inf)
_EDGE_SLACK = 1e-7  # of a triangle's size: a beam along a shared edge must not slip between its triangles


def cast(vertices: Floats, faces: Ints, field: Floats, head: Head) -> Floats:
    """The height at which each beam, (n, 2), first meets the mesh; NaN where it misses.

    Triangles are two-sided, so their winding does not matter.
    """
    below = vertices.copy()
    np.minimum(below[:, 2], head.ceiling_mm, out=below[:, 2])
    return _cast(vertices, aim(below, head), faces, field, head.convergence, head.ceiling_mm)


@kernel
def _cast(vertices: Floats, seen: Floats, faces: Ints, field: Floats, convergence: XY, ceiling: float) -> Floats:
    """Bin the beams, then try each triangle on the bins under it. `seen` is each vertex's field position."""
    u0, v0, size, bins, firsts, beams = bin_points(field)
    heights = np.full(len(field), -np.inf)
    for face in range(len(faces)):
        a, b, c = faces[face, 0], faces[face, 1], faces[face, 2]
        i0, i1 = _bins_under(seen[a, 0] - u0, seen[b, 0] - u0, seen[c, 0] - u0, size, bins)
        j0, j1 = _bins_under(seen[a, 1] - v0, seen[b, 1] - v0, seen[c, 1] - v0, size, bins)
        if j0 >= j1:
            continue
        for i in range(i0, i1):
            for slot in range(firsts[i * bins + j0], firsts[i * bins + j1]):
                n = beams[slot]
                u, v = field[n, 0], field[n, 1]
                beam = upbeam(convergence, u, v)
                z = _meet(
                    _along(beam, u, v, vertices[a, 0], vertices[a, 1], vertices[a, 2]),
                    _along(beam, u, v, vertices[b, 0], vertices[b, 1], vertices[b, 2]),
                    _along(beam, u, v, vertices[c, 0], vertices[c, 1], vertices[c, 2]),
                )
                if heights[n] < z < ceiling:
                    heights[n] = z
    for n in range(len(field)):
        if heights[n] == -np.inf:
            heights[n] = np.nan
    return heights


@inline
def _bins_under(a: float, b: float, c: float, size: float, bins: int) -> tuple[int, int]:
    return bins_between(min(a, b, c), max(a, b, c), size, bins)


@inline
def _along(beam: XYZ, u: float, v: float, x: float, y: float, z: float) -> XYZ:
    """Shear space so that this beam becomes the z axis."""
    return x - u - beam[0] * z, y - v - beam[1] * z, z


@inline
def _meet(a: XYZ, b: XYZ, c: XYZ) -> float:
    """The height at which the z axis meets a triangle; NaN if it does not."""
    wa, wb, wc = b[0] * c[1] - b[1] * c[0], c[0] * a[1] - c[1] * a[0], a[0] * b[1] - a[1] * b[0]
    area = wa + wb + wc
    if abs(area) < 1e-14 or min(wa / area, wb / area, wc / area) < -_EDGE_SLACK:
        return np.nan
    return (wa * a[2] + wb * b[2] + wc * c[2]) / area
