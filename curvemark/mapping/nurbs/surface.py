"""The thesis's surface: cubic interpolation of a grid, row by row, with knot vectors blended between rows.

All weights are one, as in the thesis. Every row and column keeps its own chord-length knots, where
the textbook would average them. In this module u and v are the surface's parameters, from 0 to 1, and
not a field position.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats
from curvemark.numerics.jit import inline, kernel

Four = tuple[float, float, float, float]

_DEGREE = 3
_ORDER = _DEGREE + 1  # this many controls act at a point, and a curve has this many more knots than controls


class Nurbs(NamedTuple):
    """A bicubic surface whose knots along each parameter vary with the other parameter."""

    controls: Floats  #: (n, n, 3), station mm; the first index runs along u
    u_knots: Floats  #: (n, n + 4), one vector for each v of the grid
    v_knots: Floats  #: (n, n + 4), one vector for each u of the grid

    @classmethod
    def through(cls, grid: Floats) -> Nurbs:
        """Interpolate a grid of points, (n, n, 3): first along u, and then the resulting controls along v."""
        u_controls, u_knots = _interpolate(_transposed(grid))
        controls, v_knots = _interpolate(_transposed(u_controls))
        return cls(controls, u_knots, v_knots)

    def points(self, parameters: Floats) -> Floats:
        """The point, (n, 3), at each pair of parameters u, v, (n, 2)."""
        return _points(self, parameters)


def _transposed(grid: Floats) -> Floats:
    """A grid of points, (n, n, 3), with its rows and columns exchanged."""
    return np.ascontiguousarray(grid.transpose(1, 0, 2))


@inline
def point(surface: Nurbs, u: float, v: float) -> XYZ:
    """The surface's point at one pair of parameters."""
    i, down = _basis(surface.u_knots, v, u)
    j, across = _basis(surface.v_knots, u, v)
    x = 0.0
    y = 0.0
    z = 0.0
    for a in range(_ORDER):
        for b in range(_ORDER):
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
    """Knot k of the vector that lies a share of the way from one row of `knots` to the next."""
    return float(knots[row, k] + share * (knots[row + 1, k] - knots[row, k]))


@inline
def _find_span(knots: Floats, row: int, share: float, t: float) -> int:
    """The index of the blended knot that begins the span which holds t, by bisection."""
    low = _DEGREE
    high = knots.shape[1] - _ORDER
    while high - low > 1:
        middle = (low + high) // 2
        if _knot(knots, row, share, middle) <= t:
            low = middle
        else:
            high = middle
    return low


@inline
def _basis(knots: Floats, other: float, t: float) -> tuple[int, Four]:
    """The first of the four controls that act at t, and their weights.

    The knots are blended at `other`, the surface's other parameter: 0 gives their first row and 1 their last.
    """
    place = min(max(other, 0.0), 1.0) * (len(knots) - 1)
    row = min(int(place), len(knots) - 2)
    share = place - row
    span = _find_span(knots, row, share, t)

    # The distances from t to the three nearest knots on each side.
    left1 = t - _knot(knots, row, share, span)
    right1 = _knot(knots, row, share, span + 1) - t
    left2 = t - _knot(knots, row, share, span - 1)
    right2 = _knot(knots, row, share, span + 2) - t
    left3 = t - _knot(knots, row, share, span - 2)
    right3 = _knot(knots, row, share, span + 3) - t

    # The Cox-de Boor triangle, unrolled. Each basis function is divided by the width that the next degree needs.
    linear0 = right1 / (right1 + left1) / (right1 + left2)
    linear1 = left1 / (right1 + left1) / (right2 + left1)
    quadratic0 = right1 * linear0 / (right1 + left3)
    quadratic1 = (left2 * linear0 + right2 * linear1) / (right2 + left2)
    quadratic2 = left1 * linear1 / (right3 + left1)
    cubic = (
        right1 * quadratic0,
        left3 * quadratic0 + right2 * quadratic1,
        left2 * quadratic1 + right3 * quadratic2,
        left1 * quadratic2,
    )
    return span - _DEGREE, cubic


@kernel
def _interpolate(rows: Floats) -> tuple[Floats, Floats]:
    """The controls, (m, n, 3), and the knots, (m, n + 4), of a curve through each row of points, (m, n, 3)."""
    count = rows.shape[1]
    controls = rows.copy()
    knots = np.zeros((len(rows), count + _ORDER))
    t = np.zeros(count)
    row_knots = np.zeros((2, count + _ORDER))  # twice the same vector, because `_basis` blends two
    for row in range(len(rows)):
        _chord_length_parameters(rows, row, t)

        # Four knots at each end clamp the curve. Those between are running means of the parameters.
        for k in range(_ORDER, count + _ORDER):
            knot = (t[k - 3] + t[k - 2] + t[k - 1]) / 3 if k < count else 1.0
            knots[row, k] = knot
            row_knots[0, k] = knot
            row_knots[1, k] = knot

        collocation = np.zeros((count, count))
        for k in range(count):
            first, weights = _basis(row_knots, 0.0, t[k])
            for a in range(_ORDER):
                collocation[k, first + a] = weights[a]
        _solve_in_place(collocation, controls[row])
    return controls, knots


@inline
def _chord_length_parameters(rows: Floats, row: int, t: Floats) -> None:
    """Write into `t` the share of a row's length that lies before each of its points. `t[0]` must be zero."""
    count = len(t)
    for k in range(1, count):
        squared_chord = 0.0
        for axis in range(3):
            squared_chord += (rows[row, k, axis] - rows[row, k - 1, axis]) ** 2
        t[k] = t[k - 1] + np.sqrt(squared_chord)
    for k in range(count):
        t[k] /= t[count - 1]


@inline
def _solve_in_place(matrix: Floats, right_side: Floats) -> None:
    """Replace `right_side`, (n, 3), with the solution, by Gaussian elimination. `matrix` is overwritten too.

    A collocation matrix is banded and totally positive, so it needs no pivoting.
    """
    count = len(matrix)
    for k in range(count):
        band_end = min(k + _ORDER, count)
        for i in range(k + 1, band_end):
            factor = matrix[i, k] / matrix[k, k]
            for j in range(k, band_end):
                matrix[i, j] -= factor * matrix[k, j]
            for axis in range(3):
                right_side[i, axis] -= factor * right_side[k, axis]
    for k in range(count - 1, -1, -1):
        band_end = min(k + _ORDER, count)
        for axis in range(3):
            for j in range(k + 1, band_end):
                right_side[k, axis] -= matrix[k, j] * right_side[j, axis]
            right_side[k, axis] /= matrix[k, k]
