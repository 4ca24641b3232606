"""The best-facing, least curved spot of a scanned part where a whole mark fits.

The part is averaged into a coarse height map, turned with the pattern. The mark's outline slides
over it as a stencil, and a quadric is fitted at every position. The score is the mean square slope
against the beam, which tilt and curvature both raise.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.numerics.arrays import XY, XYZ, Floats, Ints, turn
from curvemark.numerics.jit import inline, kernel

_SHRINKS = (1.0, 0.85, 0.7)  # from above, a mark on a round part looks smaller than it is
_MOST_CELLS = 96  # along the part
_STENCIL_CELLS = 16  # along the mark
_ROUGH_MM = 4.0  # a residual of this size scores like a 45 degree slope
_CENTRAL = 0.02  # the score at the part's rim; it settles the choice on flat and straight parts
_OUT_OF_REACH = 100.0
_SPOTS = 3


class _Stencil(NamedTuple):
    """The cells under and beside the ink, and what fits a quadric to their heights."""

    offsets: Ints  #: (m, 2), from the pattern's centre
    basis: Floats  #: (6, m), orthonormal
    to_quadric: Floats  #: (6, 6), from its coefficients to those of 1, s, t, ss, st, tt
    to_slopes: Floats  #: (6, 6), the quadratic form that gives the mean square slope from these


class _Map(NamedTuple):
    """Mean heights on a grid turned with the pattern. Cell (i, j) lies at origin + i steps[0] + j steps[1]."""

    heights: Floats
    origin: XY
    steps: Floats
    middle: XY  #: of the part, in cells


def best_spots(points: Floats, pitch: float, footprint: Footprint, rotate: float, head: Head | None) -> list[XYZ]:
    """A few distinct places for the pattern's centre on a part, (n, 3); best first.

    Without a head, the part is taken to be free to move under it.
    """
    cell = max(2 * pitch, pitch * len(points) ** 0.5 / _MOST_CELLS, min(footprint.longest / _STENCIL_CELLS, 2.5))
    cell = 1.1 ** math.ceil(math.log(cell, 1.1))  # few distinct sizes, so that stencils are reused
    heights = _Map(*_height_map(points, turn(rotate), cell))
    convergence, limits = (0.0, 0.0), (math.inf, math.inf)
    if head is not None:
        convergence, limits = head.convergence, (head.field_mm / 2, head.focus_depth_mm / 2)
    for shrink in _SHRINKS:
        scores, levels = _score(heights, _stencil(footprint, cell / shrink, cell), cell, convergence, limits)
        spots = _pick(heights, scores, levels, max(2.0, float(footprint.half.min()) / cell)).tolist()
        if spots:
            return [(x, y, z) for x, y, z in spots]
    raise Rejected("does_not_fit", "the mark fits nowhere on the part")


@lru_cache(maxsize=16)
def _stencil(footprint: Footprint, pattern_cell: float, cell: float) -> _Stencil:
    i, j = np.rint(footprint.probes.T / pattern_cell).astype(np.int64)
    reach = int(footprint.longest / pattern_cell / 2) + 3
    inked = np.zeros((2 * reach + 1, 2 * reach + 1), bool)
    inked[i + reach, j + reach] = True
    inked = inked[:-2] | inked[1:-1] | inked[2:]
    offsets = np.argwhere(inked[:, :-2] | inked[:, 1:-1] | inked[:, 2:]).copy() - (reach - 1)
    s, t = offsets.T * cell
    one, zero = np.ones_like(s), np.zeros_like(s)
    basis, triangle = np.linalg.qr(np.column_stack([one, s, t, s * s, s * t, t * t]))
    slopes = np.hstack([[zero, one, zero, 2 * s, t, zero], [zero, zero, one, zero, s, 2 * t]])
    return _Stencil(offsets, basis.T.copy(), np.linalg.inv(triangle), slopes @ slopes.T / len(s))


@kernel
def _height_map(points: Floats, axes: Floats, cell: float) -> tuple[Floats, XY, Floats, XY]:
    places, low, high, middle = np.empty((len(points), 2)), np.full(2, np.inf), np.full(2, -np.inf), np.zeros(2)
    steps = np.empty((2, 2))
    for k in range(2):
        steps[k, 0], steps[k, 1] = cell * axes[k, 0], cell * axes[k, 1]
        for n in range(len(points)):
            places[n, k] = (points[n, 0] * axes[k, 0] + points[n, 1] * axes[k, 1]) / cell
            low[k], high[k] = min(low[k], places[n, k]), max(high[k], places[n, k])
            middle[k] += places[n, k] / len(points)
    shape = (int(high[0] - low[0] + 0.5) + 1, int(high[1] - low[1] + 0.5) + 1)
    heights, counts = np.zeros(shape), np.zeros(shape)
    for n in range(len(points)):
        i, j = int(places[n, 0] - low[0] + 0.5), int(places[n, 1] - low[1] + 0.5)
        heights[i, j] += points[n, 2]
        counts[i, j] += 1
    for i in range(shape[0]):
        for j in range(shape[1]):
            heights[i, j] /= counts[i, j]  # NaN where there is no point
    origin = (low[0] * steps[0, 0] + low[1] * steps[1, 0], low[0] * steps[0, 1] + low[1] * steps[1, 1])
    return heights, origin, steps, (middle[0] - low[0], middle[1] - low[1])


@inline
def _position(grid: _Map, i: float, j: float) -> XY:
    steps = grid.steps
    return grid.origin[0] + i * steps[0, 0] + j * steps[1, 0], grid.origin[1] + i * steps[0, 1] + j * steps[1, 1]


@inline
def _gather(grid: _Map, offsets: Ints, i: int, j: int, under: Floats) -> bool:
    """Copy the heights under the stencil; false if any is off the part."""
    for m in range(len(offsets)):
        a, b = i + offsets[m, 0], j + offsets[m, 1]
        if not (0 <= a < grid.heights.shape[0] and 0 <= b < grid.heights.shape[1]) or np.isnan(grid.heights[a, b]):
            return False
        under[m] = grid.heights[a, b]
    return True


@inline
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    for r in range(matrix.shape[0]):
        total = 0.0
        for k in range(matrix.shape[1]):
            total += matrix[r, k] * vector[k]
        product[r] = total


@kernel
def _score(grid: _Map, stencil: _Stencil, cell: float, convergence: XY, limits: XY) -> tuple[Floats, Floats]:
    """For each cell, the score of a mark centred there (infinite if it does not fit) and the height."""
    rows, columns = grid.heights.shape
    scores, levels = np.full((rows, columns), np.inf), np.empty((rows, columns))
    under, fit, quadric, slopes = np.empty(len(stencil.offsets)), np.empty(6), np.empty(6), np.empty(6)
    for i in range(rows):
        for j in range(columns):
            if not _gather(grid, stencil.offsets, i, j, under):
                continue
            _multiply(stencil.basis, under, fit)
            _multiply(stencil.to_quadric, fit, quadric)
            x, y = _position(grid, i, j)
            for k in range(2):  # slopes count from the one that faces a leaning beam
                quadric[1 + k] -= (convergence[0] * x * grid.steps[k, 0] + convergence[1] * y * grid.steps[k, 1]) / cell
            _multiply(stencil.to_slopes, quadric, slopes)

            score, misfit, beyond = 0.0, 0.0, False
            for k in range(6):
                score, misfit = score + quadric[k] * slopes[k], misfit - fit[k] ** 2
            for m in range(len(under)):
                x, y = _position(grid, i + stencil.offsets[m, 0], j + stencil.offsets[m, 1])
                misfit += under[m] ** 2
                beyond |= abs(under[m]) > limits[1]
                beyond |= abs(x) > limits[0] * (1 - convergence[0] * under[m])
                beyond |= abs(y) > limits[0] * (1 - convergence[1] * under[m])
            off_centre = ((i - grid.middle[0]) ** 2 + (j - grid.middle[1]) ** 2) / (max(rows, columns) / 2) ** 2
            scores[i, j] = score + misfit / len(under) / _ROUGH_MM**2 + _CENTRAL * off_centre + _OUT_OF_REACH * beyond
            levels[i, j] = quadric[0]
    return scores, levels


@kernel
def _pick(grid: _Map, scores: Floats, levels: Floats, apart: float) -> Floats:
    """The best few spots, (k, 3), at least `apart` cells from one another."""
    spots, taken = np.empty((_SPOTS, 3)), np.zeros(scores.shape, np.bool_)
    rows, columns = scores.shape
    for k in range(_SPOTS):
        best, i, j = np.inf, 0, 0
        for a in range(1, rows - 1):  # a stencil is never whole at the map's rim
            for b in range(1, columns - 1):
                if scores[a, b] < best and not taken[a, b]:
                    best, i, j = scores[a, b], a, b
        if best == np.inf:
            return spots[:k]
        di, dj = _vertex(scores[i - 1, j], best, scores[i + 1, j]), _vertex(scores[i, j - 1], best, scores[i, j + 1])
        spots[k, 0], spots[k, 1] = _position(grid, i + di, j + dj)
        spots[k, 2] = levels[i, j]
        for a in range(rows):
            for b in range(columns):
                taken[a, b] |= (a - i) ** 2 + (b - j) ** 2 < apart**2
    return spots


@inline
def _vertex(before: float, here: float, after: float) -> float:
    """Where a parabola through three scores is lowest, in cells from the middle one."""
    bend = before + after - 2 * here
    return min(max((before - after) / (2 * bend), -0.5), 0.5) if 0 < bend < _OUT_OF_REACH / 2 else 0.0
