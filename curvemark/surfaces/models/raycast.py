"""Casting beams at triangles exactly. A uniform grid over the field finds the beams that a triangle may meet."""

from __future__ import annotations

import math

import numpy as np

from curvemark.config.head import Head
from curvemark.numerics.arrays import XY, XYZ, Floats, Ints
from curvemark.numerics.binning import bin_points, bins_between
from curvemark.numerics.jit import inline, kernel
from curvemark.optics.beam import aim, upbeam

PARALLEL = Head(pivot_x_mm=math.inf, pivot_y_mm=math.inf)  # casts straight down, so a field position is station x, y

_EDGE_SLACK = 1e-7  # as a share of a triangle's size; a beam along a shared edge must not slip between its triangles
_EDGE_ON_MM2 = 1e-14  # a triangle is edge-on to the beam if twice the area that it shows is under this


def cast(vertices: Floats, faces: Ints, field: Floats, head: Head) -> Floats:
    """The height in mm at which the beam to each field position, (n, 2), first meets a mesh; NaN where it misses.

    Triangles are two-sided, so their winding does not matter.
    """
    # The beams meet above the head's ceiling, so a vertex up there is aimed at as if it lay on the ceiling.
    lowered = vertices.copy()
    np.minimum(lowered[:, 2], head.ceiling_mm, out=lowered[:, 2])
    vertex_field = aim(lowered, head)
    return _cast(vertices, vertex_field, faces, field, head.convergence, head.ceiling_mm)


@kernel
def _cast(
    vertices: Floats, vertex_field: Floats, faces: Ints, field: Floats, convergence: XY, ceiling: float
) -> Floats:
    """Sort the beams into bins, and try each triangle on the beams in the bins under it.

    `vertex_field`, (len(vertices), 2), holds the field position of each vertex.
    """
    u0, v0, bin_size, bins, firsts, beams = bin_points(field)
    heights = np.full(len(field), -np.inf)
    for face in range(len(faces)):
        a = faces[face, 0]
        b = faces[face, 1]
        c = faces[face, 2]
        i0, i1 = _bins_under(vertex_field[a, 0], vertex_field[b, 0], vertex_field[c, 0], u0, bin_size, bins)
        j0, j1 = _bins_under(vertex_field[a, 1], vertex_field[b, 1], vertex_field[c, 1], v0, bin_size, bins)
        if j0 >= j1:
            continue
        for i in range(i0, i1):
            for slot in range(firsts[i * bins + j0], firsts[i * bins + j1]):
                n = beams[slot]
                u = field[n, 0]
                v = field[n, 1]
                beam = upbeam(convergence, u, v)
                corner_a = _sheared(beam, u, v, vertices[a, 0], vertices[a, 1], vertices[a, 2])
                corner_b = _sheared(beam, u, v, vertices[b, 0], vertices[b, 1], vertices[b, 2])
                corner_c = _sheared(beam, u, v, vertices[c, 0], vertices[c, 1], vertices[c, 2])
                z = _height_on_z_axis(corner_a, corner_b, corner_c)
                if heights[n] < z < ceiling:
                    heights[n] = z
    for n in range(len(field)):
        if heights[n] == -np.inf:
            heights[n] = np.nan
    return heights


@inline
def _bins_under(a: float, b: float, c: float, origin: float, bin_size: float, bins: int) -> tuple[int, int]:
    """The range of bins along one axis that covers a triangle whose corners have these coordinates."""
    low = min(a - origin, b - origin, c - origin)
    high = max(a - origin, b - origin, c - origin)
    return bins_between(low, high, bin_size, bins)


@inline
def _sheared(beam: XYZ, u: float, v: float, x: float, y: float, z: float) -> XYZ:
    """Where a point lies once space is sheared so that the beam to (u, v) becomes the z axis."""
    return x - u - beam[0] * z, y - v - beam[1] * z, z


@inline
def _height_on_z_axis(a: XYZ, b: XYZ, c: XYZ) -> float:
    """The height at which the z axis meets a triangle; NaN if it does not."""
    # A corner's barycentric weight is twice the signed area between the axis and the opposite side, seen from above.
    weight_a = b[0] * c[1] - b[1] * c[0]
    weight_b = c[0] * a[1] - c[1] * a[0]
    weight_c = a[0] * b[1] - a[1] * b[0]
    total = weight_a + weight_b + weight_c
    if abs(total) < _EDGE_ON_MM2:
        return np.nan
    outside = min(weight_a / total, weight_b / total, weight_c / total) < -_EDGE_SLACK
    if outside:
        return np.nan
    return (weight_a * a[2] + weight_b * b[2] + weight_c * c[2]) / total
