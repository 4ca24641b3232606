"""A map from the pattern's plane to the field, and how paths are bent through it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.arrays import XY, Floats, Ints
from curvemark.bspline import Net, basis, blend, locate
from curvemark.jit import inline, kernel
from curvemark.paths import Paths

# Along a cubic, the greatest chord error is at most 1.3 times the larger of those at 1/3 and 2/3.
_UNSAMPLED = 1.3


class Warp(NamedTuple):
    """Two B-splines on one net: the field position (u, v) of each pattern point (s, t)."""

    net: Net
    u: Floats  #: (rows, columns)
    v: Floats

    def apply(self, points: Floats) -> Floats:
        """The field position of each pattern point, (n, 2)."""
        return _apply(self, points)

    def bend(self, paths: Paths, tolerance: float) -> Paths:
        """Map paths, splitting each segment until no chord strays more than `tolerance` in the field."""
        spacings = self.net.spacings
        safe_length = (8 * tolerance / _greatest_bend(self, spacings)) ** 0.5  # needs no test
        pieces = _count_pieces(self, paths.points, paths.starts, tolerance, safe_length, min(spacings))
        first = np.concatenate([[0], np.cumsum(pieces)])
        return Paths(_apply(self, _subdivide(paths.points, pieces, first[-1])), first[paths.starts])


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
    warp: Warp, points: Floats, starts: Ints, tolerance: float, safe_length: float, span: float
) -> Ints:
    """Into how many equal pieces the segment after each vertex must be cut; 1 for a path's last vertex."""
    pieces = np.ones(len(points), np.int64)
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1] - 1):
            s, t = points[n, 0], points[n, 1]
            ds, dt = points[n + 1, 0] - s, points[n + 1, 1] - t
            length = np.sqrt(ds * ds + dt * dt)
            while length > safe_length * pieces[n]:
                samples = 3 * (int(length / pieces[n] / span) + 1)
                excess = _UNSAMPLED * _chord_error(warp, s, t, ds, dt, pieces[n], samples) / tolerance
                if not excess > 1:
                    break
                pieces[n] = max(pieces[n] + 1, int(pieces[n] * np.sqrt(excess)))  # the error falls as 1 / n^2
    return pieces


@inline
def _chord_error(warp: Warp, s: float, t: float, ds: float, dt: float, pieces: int, samples: int) -> float:
    """How far the image of a segment strays from the chords of its equal pieces."""
    worst = 0.0
    u0, v0 = position(warp, s, t)
    for k in range(pieces):
        u1, v1 = position(warp, s + ds * (k + 1) / pieces, t + dt * (k + 1) / pieces)
        chord = max(np.sqrt((u1 - u0) ** 2 + (v1 - v0) ** 2), 1e-12)
        for m in range(1, samples):
            share = (k + m / samples) / pieces
            u, v = position(warp, s + ds * share, t + dt * share)
            worst = max(worst, abs((u - u0) * (v1 - v0) - (v - v0) * (u1 - u0)) / chord)
        u0, v0 = u1, v1
    return worst


@kernel
def _subdivide(points: Floats, pieces: Ints, total: int) -> Floats:
    dense, slot = np.empty((total, 2)), 0
    for n in range(len(points)):
        following = min(n + 1, len(points) - 1)
        for k in range(pieces[n]):
            for axis in range(2):
                dense[slot, axis] = points[n, axis] + (points[following, axis] - points[n, axis]) * k / pieces[n]
            slot += 1
    return dense
