"""The path of the beam, which leans away from the vertical because it comes from the head's mirrors.

A beam commanded to field position (u, v) passes height z at x = u (1 - z / pivot_x),
y = v (1 - z / pivot_y). The kernels take `convergence`, which is one over each pivot distance.
All lengths are in mm.
"""

from __future__ import annotations

import numpy as np

from curvemark.config.head import Head
from curvemark.numerics.arrays import XY, XYZ, Floats
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import cross, dot


def aim(points: Floats, head: Head) -> Floats:
    """The field positions, (n, 2), whose beams pass through station points, (n, 3)."""
    return _aim(points, head.convergence)


def trace(field: Floats, z: Floats, head: Head) -> Floats:
    """The station points, (n, 3), where beams commanded to `field`, (n, 2), pass the heights `z`, (n,)."""
    return _trace(field, z, head.convergence)


@kernel
def _aim(points: Floats, convergence: XY) -> Floats:
    field = np.empty((len(points), 2))
    for n in range(len(points)):
        for axis in range(2):
            field[n, axis] = points[n, axis] / (1 - convergence[axis] * points[n, 2])
    return field


@kernel
def _trace(field: Floats, z: Floats, convergence: XY) -> Floats:
    points = np.empty((len(field), 3))
    for n in range(len(field)):
        for axis in range(2):
            points[n, axis] = field[n, axis] * (1 - convergence[axis] * z[n])
        points[n, 2] = z[n]
    return points


@inline
def upbeam(convergence: XY, u: float, v: float) -> XYZ:
    """The vector that points back along the beam at (u, v), toward the head, and rises by 1 mm."""
    return -convergence[0] * u, -convergence[1] * v, 1.0


@inline
def incidence(convergence: XY, u: float, v: float, along: XYZ, across: XYZ) -> float:
    """The angle in degrees between the beam at (u, v) and the normal of a surface with these two tangents."""
    normal = cross(along, across)
    beam = upbeam(convergence, u, v)
    cosine = abs(dot(normal, beam)) / np.sqrt(dot(normal, normal) * dot(beam, beam))
    radians = np.arccos(min(cosine, 1.0))  # rounding can take the cosine past 1
    return float(np.degrees(radians))
