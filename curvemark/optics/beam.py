"""The beam is not parallel.

A beam commanded to field position (u, v) passes height z at x = u (1 - z / pivot_x),
y = v (1 - z / pivot_y). The kernels take `convergence`, one over each pivot.
"""

from __future__ import annotations

import numpy as np

from curvemark.arrays import XY, XYZ, Floats
from curvemark.jit import kernel
from curvemark.line import Head


def aim(points: Floats, head: Head) -> Floats:
    """The field positions, (n, 2), whose beams pass through station points, (n, 3)."""
    field = np.empty((len(points), 2))
    for axis, convergence in enumerate(head.convergence):
        field[:, axis] = points[:, axis] / (1 - convergence * points[:, 2])
    return field


def trace(field: Floats, z: Floats, head: Head) -> Floats:
    """The station points, (n, 3), where beams commanded to `field`, (n, 2), pass the heights `z`."""
    points = np.empty((len(field), 3))
    for axis, convergence in enumerate(head.convergence):
        points[:, axis] = field[:, axis] * (1 - convergence * z)
    points[:, 2] = z
    return points


@kernel
def upbeam(convergence: XY, u: float, v: float) -> XYZ:
    """The way back up the beam, per mm of height."""
    return -convergence[0] * u, -convergence[1] * v, 1.0


@kernel
def dot(a: XYZ, b: XYZ) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: XYZ, b: XYZ) -> XYZ:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def mix(a: XYZ, s: float, b: XYZ, t: float) -> XYZ:
    """s a + t b."""
    return s * a[0] + t * b[0], s * a[1] + t * b[1], s * a[2] + t * b[2]


@kernel
def incidence(convergence: XY, u: float, v: float, along: XYZ, across: XYZ) -> float:
    """The angle in degrees between a beam and the normal of the plane that two tangents span."""
    normal, beam = cross(along, across), upbeam(convergence, u, v)
    cosine = abs(dot(normal, beam)) / np.sqrt(dot(normal, normal) * dot(beam, beam))
    return float(np.degrees(np.arccos(min(cosine, 1.0))))
