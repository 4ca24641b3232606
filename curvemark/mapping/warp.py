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

# A chord is tested at the thirds of each span. Along a cubic, the greatest chord error is at most 1.3 times
# the larger of those at 1/3 and 2/3.
_TESTS_PER_SPAN = 3
_PEAK_OVER_TESTED = 1.3
_HEIGHT_WEIGHT = 0.05  # a chord may miss the surface's height by twenty times the tolerance
_LEAST_RADIUS_MM = 2.0  # short segments are assumed to meet no surface that is more sharply curved


class Map(Protocol):
    """What every method gives: the way from the pattern's plane to the field."""

    def apply(self, points: Floats) -> Floats:
        """The field position, (n, 2), of each pattern point, (n, 2)."""

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths:
        """Map flat paths to the field, with enough vertices to follow the map within `tolerance` mm."""


class Warp(NamedTuple):
    """A smooth map as two B-splines on one net: the field position (u, v) of each pattern point (s, t)."""

    net: Net
    u: Floats  #: (rows, columns), the controls of u in mm
    v: Floats  #: (rows, columns), the controls of v in mm

    def apply(self, points: Floats) -> Floats:
        """The field position, (n, 2), of each pattern point, (n, 2)."""
        return _apply(self, points)

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths:
        """Map paths, splitting each segment until no chord strays more than `tolerance` mm in the field.

        Chords also follow the surface's height, though more loosely. A three-axis head and a moving part need that.
        """
        spacings = self.net.spacings
        curvature = max(_second_derivative_bound(self, spacings), _HEIGHT_WEIGHT / _LEAST_RADIUS_MM)
        safe_length = (8 * tolerance / curvature) ** 0.5  # a chord strays by at most curvature * length^2 / 8
        new_indices = _plan_cuts(self, surface, paths.points, paths.starts, tolerance, safe_length, min(spacings))
        points = _subdivide(paths.points, new_indices)
        return Paths(_apply(self, points), new_indices[paths.starts])


@inline
def position(warp: Warp, s: float, t: float) -> XY:
    """The field position of one pattern point."""
    i, j, p, q = locate(warp.net, s, t)
    down = basis(p)
    across = basis(q)
    u = blend(warp.u, i, j, down, across)
    v = blend(warp.v, i, j, down, across)
    return u, v


@kernel
def _apply(warp: Warp, points: Floats) -> Floats:
    field = np.empty((len(points), 2))
    for n in range(len(points)):
        field[n, 0], field[n, 1] = position(warp, points[n, 0], points[n, 1])
    return field


@kernel
def _second_derivative_bound(warp: Warp, spacings: XY) -> float:
    """A bound on the map's second derivative in any direction, per mm."""
    span_s, span_t = spacings
    square = 1e-36  # keeps the bound above zero
    for controls in (warp.u, warp.v):
        ss, st, tt = _greatest_second_differences(controls)
        along_an_axis = max(ss / span_s**2, tt / span_t**2)
        mixed = st / (span_s * span_t)
        square += (along_an_axis + mixed) ** 2
    return float(np.sqrt(square))


@inline
def _greatest_second_differences(controls: Floats) -> XYZ:
    """The greatest absolute second differences along s, along both s and t, and along t."""
    rows, columns = controls.shape
    ss = 0.0
    st = 0.0
    tt = 0.0
    for i in range(rows):
        for j in range(columns):
            here = controls[i, j]
            if i >= 2:
                ss = max(ss, abs(here - 2 * controls[i - 1, j] + controls[i - 2, j]))
            if i >= 1 and j >= 1:
                st = max(st, abs(here - controls[i - 1, j] - controls[i, j - 1] + controls[i - 1, j - 1]))
            if j >= 2:
                tt = max(tt, abs(here - 2 * controls[i, j - 1] + controls[i, j - 2]))
    return ss, st, tt


@kernel
def _plan_cuts(
    warp: Warp, surface: HeightField, points: Floats, starts: Ints, tolerance: float, safe_length: float, span: float
) -> Ints:
    """The index that each vertex will have once the segments are cut, followed by the new count of vertices.

    Pieces no longer than `safe_length` need no test. `span` is the shorter side of the net's spans, in mm.
    """
    new_indices = np.zeros(len(points) + 1, np.int64)
    for path in range(len(starts) - 1):
        last = starts[path + 1] - 1
        for n in range(starts[path], starts[path + 1]):
            following = min(n + 1, last)  # a path's last vertex counts as a segment of no length
            start = (points[n, 0], points[n, 1])
            ds = points[following, 0] - start[0]
            dt = points[following, 1] - start[1]
            length = np.sqrt(ds * ds + dt * dt)

            pieces = 1
            while length > safe_length * pieces:
                spans_per_piece = int(length / pieces / span) + 1
                error = _chord_error(warp, surface, start, (ds, dt), pieces, _TESTS_PER_SPAN * spans_per_piece)
                excess = _PEAK_OVER_TESTED * error / tolerance
                if not excess > 1:  # NaN ends the search too
                    break
                pieces = max(pieces + 1, int(pieces * np.sqrt(excess)))  # the error falls as 1 / pieces^2
            new_indices[n + 1] = new_indices[n] + pieces
    return new_indices


@inline
def _landing(warp: Warp, surface: HeightField, start: XY, vector: XY, share: float) -> XYZ:
    """u, v and the surface's height z, at a share of the way along a segment of the pattern."""
    s = start[0] + share * vector[0]
    t = start[1] + share * vector[1]
    u, v = position(warp, s, t)
    return u, v, value(surface.net, surface.controls, u, v)


@inline
def _chord_error(warp: Warp, surface: HeightField, start: XY, vector: XY, pieces: int, divisions: int) -> float:
    """How far, in mm, the image of a segment strays from the chords of its equal pieces.

    Each piece is tested at the points that cut it into `divisions` equal parts.
    """
    worst = 0.0
    chord_start = _landing(warp, surface, start, vector, 0.0)
    for piece in range(pieces):
        chord_end = _landing(warp, surface, start, vector, (piece + 1) / pieces)
        du, dv, dz = mix(chord_end, 1.0, chord_start, -1.0)
        squared_length = max(du * du + dv * dv, 1e-24)  # a divisor, so never zero
        for division in range(1, divisions):
            share = (piece + division / divisions) / pieces
            tested = _landing(warp, surface, start, vector, share)
            u, v, z = mix(tested, 1.0, chord_start, -1.0)
            sideways = (u * dv - v * du) / np.sqrt(squared_length)
            above = z - dz * (u * du + v * dv) / squared_length
            worst = max(worst, abs(sideways), _HEIGHT_WEIGHT * abs(above))
        chord_start = chord_end
    return worst


@kernel
def _subdivide(points: Floats, new_indices: Ints) -> Floats:
    """Move each vertex to its new index, and fill the gaps with evenly spaced points."""
    dense = np.empty((new_indices[-1], 2))
    for n in range(len(points)):
        following = min(n + 1, len(points) - 1)
        pieces = new_indices[n + 1] - new_indices[n]
        for piece in range(pieces):
            for axis in range(2):
                change = points[following, axis] - points[n, axis]
                dense[new_indices[n] + piece, axis] = points[n, axis] + change * piece / pieces
    return dense
