"""The thesis's surface: cubic interpolation of a grid, row by row, with knot vectors blended between rows.

All weights are one, as in the thesis. Every row and column keeps its own chord-length knots, where
the textbook would average them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats
from curvemark.numerics.jit import inline, kernel

Four = tuple[float, float, float, float]


class Nurbs(NamedTuple):
    controls: Floats  #: (n, n, 3); the first index runs along u
    u_knots: Floats  #: (n, n + 4), one vector for each v of the grid
    v_knots: Floats

    @classmethod
    def through(cls, grid: Floats) -> Nurbs:
        """From points, (n, n, 3)."""
        halfway, u_knots = _interpolate(np.ascontiguousarray(grid.transpose(1, 0, 2)))
        controls, v_knots = _interpolate(np.ascontiguousarray(halfway.transpose(1, 0, 2)))
        return cls(controls, u_knots, v_knots)

    def points(self, parameters: Floats) -> Floats:
        """The point, (n, 3), at each u, v."""
        return _points(self, parameters)


@inline
def point(surface: Nurbs, u: float, v: float) -> XYZ:
    i, down = _basis(surface.u_knots, v, u)
    j, across = _basis(surface.v_knots, u, v)
    x = y = z = 0.0
    for a in range(4):
        for b in range(4):
            weight = down[a] * across[b]
            x += weight * surface.controls[i + a, j + b, 0]
            y += weight * surface.controls[i + a, j + b, 1]
            z += weight * surface.controls[i + a, j + b, 2]
    return x, y, z


@kernel
def _points(surface: Nurbs, parameters: Floats) -> Floats:
    points = np.empty((len(parameters), 3))
    for n in range(len(parameters)):
        points[n, 0], points[n, 1], points[n, 2] = point(surface, parameters[n, 0], parameters[n, 1])
    return points


@inline
def _knot(knots: Floats, row: int, share: float, k: int) -> float:
    return float(knots[row, k] + share * (knots[row + 1, k] - knots[row, k]))


@inline
def _basis(knots: Floats, between: float, t: float) -> tuple[int, Four]:
    """The first control that counts at t and the four weights, on the knots blended at `between`, 0 to 1."""
    place = min(max(between, 0.0), 1.0) * (len(knots) - 1)
    row = min(int(place), len(knots) - 2)
    share, span, end = place - row, 3, knots.shape[1] - 4
    while end - span > 1:
        middle = (span + end) // 2
        span, end = (middle, end) if _knot(knots, row, share, middle) <= t else (span, middle)
    l1, r1 = t - _knot(knots, row, share, span), _knot(knots, row, share, span + 1) - t
    l2, r2 = t - _knot(knots, row, share, span - 1), _knot(knots, row, share, span + 2) - t
    l3, r3 = t - _knot(knots, row, share, span - 2), _knot(knots, row, share, span + 3) - t
    # The Cox-de Boor triangle, unrolled.
    a, b = r1 / (r1 + l1) / (r1 + l2), l1 / (r1 + l1) / (r2 + l1)
    c, d, e = r1 * a / (r1 + l3), (l2 * a + r2 * b) / (r2 + l2), l1 * b / (r3 + l1)
    return span - 3, (r1 * c, l3 * c + r2 * d, l2 * d + r3 * e, l1 * e)


@kernel
def _interpolate(rows: Floats) -> tuple[Floats, Floats]:
    """The controls and the knots of a curve through each row of points."""
    count = rows.shape[1]
    controls, knots, t = rows.copy(), np.zeros((len(rows), count + 4)), np.zeros(count)
    own = np.zeros((2, count + 4))
    for r in range(len(rows)):
        for k in range(1, count):
            square = 0.0
            for axis in range(3):
                square += (rows[r, k, axis] - rows[r, k - 1, axis]) ** 2
            t[k] = t[k - 1] + np.sqrt(square)
        for k in range(count):
            t[k] /= t[count - 1]
        for k in range(4, count + 4):
            knots[r, k] = own[0, k] = own[1, k] = (t[k - 3] + t[k - 2] + t[k - 1]) / 3 if k < count else 1.0
        matrix = np.zeros((count, count))
        for k in range(count):
            first, weights = _basis(own, 0.0, t[k])
            for a in range(4):
                matrix[k, first + a] = weights[a]
        _solve_in_place(matrix, controls[r])
    return controls, knots


@inline
def _solve_in_place(matrix: Floats, right: Floats) -> None:
    """A collocation matrix is banded and totally positive, so it needs no pivoting."""
    count = len(matrix)
    for k in range(count):
        for i in range(k + 1, min(k + 4, count)):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k, min(k + 4, count)):
                matrix[i, j] -= factor * matrix[k, j]
            for axis in range(3):
                right[i, axis] -= factor * right[k, axis]
    for k in range(count - 1, -1, -1):
        for axis in range(3):
            for j in range(k + 1, min(k + 4, count)):
                right[k, axis] -= matrix[k, j] * right[j, axis]
            right[k, axis] /= matrix[k, k]
