"""Vectors in space as tuples of three floats, which a kernel can use without allocating an array."""

from __future__ import annotations

from curvemark.numerics.arrays import XYZ
from curvemark.numerics.jit import inline


@inline
def dot(a: XYZ, b: XYZ) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: XYZ, b: XYZ) -> XYZ:
    return (
        a[1] * b[2] - a[2] * b[1],
        a[2] * b[0] - a[0] * b[2],
        a[0] * b[1] - a[1] * b[0],
    )


@inline
def mix(a: XYZ, s: float, b: XYZ, t: float) -> XYZ:
    """The linear combination s a + t b."""
    return (
        s * a[0] + t * b[0],
        s * a[1] + t * b[1],
        s * a[2] + t * b[2],
    )
