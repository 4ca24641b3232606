"""A map from the pattern's plane to the field, and how paths are bent through it."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from curvemark.numerics.arrays import XY, XYZ, Floats, Ints
from curvemark.numerics.bspline import Net, basis, blend, locate, value
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import mix
from curvemark.paths import Paths
from curvemark.surfaces.heightfield import HeightField

# Along a cubic, the greatest chord error is at most 1.3 times the larger of those at 1/3 and 2/3.
_UNSAMPLED = 1.3
_HEIGHT_SHARE = 0.05  # a chord may miss the height by twenty times the tolerance
_SHARPEST_MM = 2.0  # the least radius of a surface that short segments are assumed to meet


class Map(Protocol):
    """What every method gives."""

    def apply(self, points: Floats) -> Floats: ...

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths: ...


class Warp(NamedTuple):
    """Two B-splines on one net: the field position (u, v) of each pattern point (s, t)."""

    net: Net
    u: Floats  #: (rows, columns)
    v: Floats

    def apply(self, points: Floats) -> Floats:
        """The field position of each pattern point, (n, 2)."""
        return _apply(self, points)

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths:
        """Map paths, splitting each segment until no chord strays more than `tolerance` in the field.

        Chords follow the surface's height too, more loosely: a three-axis head and a moving part need it.
        """
        spacings = self.net.spacings
        safe_length = (8 * tolerance / max(_greatest_bend(self, spacings), _HEIGHT_SHARE / _SHARPEST_MM)) ** 0.5
        first = _count_pieces(self, surface, paths.points, paths.starts, tolerance, safe_length, min(spacings))
        return Paths(_apply(self, _subdivide(paths.points, first)), first[paths.starts])


@inline
def position(warp: Warp, s: float, t: float) -> XY:
    i, j, p, q = locate(warp.net, s, t)
    down, across = basis(p), basis(q)
    return blend(warp.u, i, j, down, across), blend(warp.v, i, j, down, across)


@kernel
def _apply(warp: Warp, points: Floats) -> Floats:
    field = np.empty((len(points), 2))
    for n in range(len(points)):
        field[n, 0], field[n, 1] = position(warp, points[n, 0], points[n, 1])
    return field


@kernel
def _greatest_bend(warp: Warp, spacings: XY) -> float:
    """A bound on the map's second derivative in any direction, from second differences of the controls."""
    total = 1e-36
    for c in (warp.u, warp.v):
        ss = st = tt = 0.0
        for i in range(1, warp.net.rows):
            for j in range(warp.net.columns):
                ss = max(ss, abs(c[i, j] - 2 * c[i - 1, j] + c[i - 2, j]) if i > 1 else 0.0)
                st = max(st, abs(c[i, j] - c[i - 1, j] - c[i, j - 1] + c[i - 1, j - 1]) if j > 0 else 0.0)
                for row in (i - 1, i):
                    tt = max(tt, abs(c[row, j] - 2 * c[row, j - 1] + c[row, j - 2]) if j > 1 else 0.0)
        total += (max(ss / spacings[0] ** 2, tt / spacings[1] ** 2) + st / (spacings[0] * spacings[1])) ** 2
    return float(np.sqrt(total))


@kernel
def _count_pieces(
    warp: Warp, surface: HeightField, points: Floats, starts: Ints, tolerance: float, safe_length: float, span: float
) -> Ints:
    """The index that each vertex will have once its segments are cut, and then the total.

    Pieces no longer than `safe_length` need no test.
    """
    first = np.zeros(len(points) + 1, np.int64)
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1]):
            following, pieces = min(n + 1, starts[path + 1] - 1), 1
            s, t = points[n, 0], points[n, 1]
            ds, dt = points[following, 0] - s, points[following, 1] - t
            length = np.sqrt(ds * ds + dt * dt)
            while length > safe_length * pieces:
                samples = 3 * (int(length / pieces / span) + 1)
                excess = _UNSAMPLED * _chord_error(warp, surface, (s, t), (ds, dt), pieces, samples) / tolerance
                if not excess > 1:
                    break
                pieces = max(pieces + 1, int(pieces * np.sqrt(excess)))  # the error falls as 1 / n^2
            first[n + 1] = first[n] + pieces
    return first


@inline
def _landing(warp: Warp, surface: HeightField, start: XY, step: XY, share: float) -> XYZ:
    u, v = position(warp, start[0] + share * step[0], start[1] + share * step[1])
    return u, v, value(surface.net, surface.controls, u, v)


@inline
def _chord_error(warp: Warp, surface: HeightField, start: XY, step: XY, pieces: int, samples: int) -> float:
    """How far the image of a segment strays from the chords of its equal pieces."""
    worst, a = 0.0, _landing(warp, surface, start, step, 0.0)
    for k in range(pieces):
        b = _landing(warp, surface, start, step, (k + 1) / pieces)
        du, dv, dz = mix(b, 1.0, a, -1.0)
        square = max(du * du + dv * dv, 1e-24)
        for m in range(1, samples):
            u, v, z = mix(_landing(warp, surface, start, step, (k + m / samples) / pieces), 1.0, a, -1.0)
            sideways, above = (u * dv - v * du) / np.sqrt(square), z - dz * (u * du + v * dv) / square
            worst = max(worst, abs(sideways), _HEIGHT_SHARE * abs(above))
        a = b
    return worst


@kernel
def _subdivide(points: Floats, first: Ints) -> Floats:
    dense = np.empty((first[-1], 2))
    for n in range(len(points)):
        following, pieces = min(n + 1, len(points) - 1), first[n + 1] - first[n]
        for k in range(pieces):
            for axis in range(2):
                dense[first[n] + k, axis] = points[n, axis] + (points[following, axis] - points[n, axis]) * k / pieces
    return dense
