"""Finding the best-facing, least curved spot of a scanned part where a whole mark fits.

The part is averaged into a coarse height map, turned with the pattern. The mark's outline slides
over it as a stencil, and a quadric is fitted at every position. The score is the mean square slope
against the beam, which tilt and curvature both raise, so the lowest score is the best.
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

# From above, a mark on a round part looks smaller than it is. If it fits nowhere, it is tried at the next scale.
_MARK_SCALES = (1.0, 0.85, 0.7)

# The size of the height map's cells.
_STENCIL_CELLS = 16  # along the mark, unless that makes them larger than `_COARSE_CELL_MM`
_COARSE_CELL_MM = 2.5
_LEAST_CELL_PITCHES = 2
_MOST_CELLS = 96  # along the part
_CELL_SIZE_RATIO = 1.1  # sizes are rounded up to a power of this, so that they are few and stencils are reused

# What a score holds besides the slope.
_ROUGH_MM = 4.0  # a residual of this size scores like a slope of 45 degrees
_OFF_CENTRE_PENALTY = 0.02  # at the part's rim; it settles the choice on flat and straight parts
_OUT_OF_REACH_PENALTY = 100.0  # for a mark that leaves the field or the depth of focus

_MOST_SPOTS = 3
_LEAST_SEPARATION_CELLS = 2.0  # between two spots
_QUADRIC_TERMS = 6  # 1, s, t, ss, st and tt, where s and t are mm from the mark's centre along the pattern's axes


class _Stencil(NamedTuple):
    """The m cells under and beside the ink, with the matrices that fit a quadric to their heights."""

    offsets: Ints  #: (m, 2), in cells from the pattern's centre
    basis: Floats  #: (6, m), an orthonormal basis of the quadrics over those cells
    to_quadric: Floats  #: (6, 6), from coefficients in that basis to those of 1, s, t, ss, st and tt
    slope_form: Floats  #: (6, 6), the quadratic form that gives the mean square slope from the latter


class _HeightMap(NamedTuple):
    """Mean heights on a grid turned with the pattern. Cell (i, j) lies at origin + i steps[0] + j steps[1]."""

    heights: Floats  #: (rows, columns), mm; NaN where the part has no point
    origin: XY  #: station mm
    steps: Floats  #: (2, 2), station mm
    middle: XY  #: the mean of the part's points, in cells


class _Reach(NamedTuple):
    """Where the head can mark."""

    convergence: XY
    half_field_mm: float
    half_focus_depth_mm: float


_UNLIMITED_REACH = _Reach(convergence=(0.0, 0.0), half_field_mm=math.inf, half_focus_depth_mm=math.inf)


def best_spots(points: Floats, pitch: float, footprint: Footprint, rotate: float, head: Head | None) -> list[XYZ]:
    """A few distinct station points for the pattern's centre, best first, on a part with these points, (n, 3).

    Without a head, the part is taken to be free to move under it.
    """
    cell_mm = _cell_size(len(points), pitch, footprint)
    height_map = _HeightMap(*_average_heights(points, turn(rotate), cell_mm))
    reach = _UNLIMITED_REACH
    if head is not None:
        reach = _Reach(head.convergence, head.field_mm / 2, head.focus_depth_mm / 2)
    shorter_half_cells = float(footprint.half.min()) / cell_mm
    separation = max(_LEAST_SEPARATION_CELLS, shorter_half_cells)
    for scale in _MARK_SCALES:
        stencil = _stencil(footprint, cell_mm / scale, cell_mm)
        scores, centre_heights = _score_cells(height_map, stencil, cell_mm, reach)
        spots = _pick_spots(height_map, scores, centre_heights, separation).tolist()
        if spots:
            return [(x, y, z) for x, y, z in spots]
    raise Rejected("does_not_fit", "the mark fits nowhere on the part")


def _cell_size(point_count: int, pitch: float, footprint: Footprint) -> float:
    """The side of the height map's cells, in mm."""
    part_size = pitch * point_count**0.5  # the side of a square with the part's area
    for_the_mark = min(footprint.longest / _STENCIL_CELLS, _COARSE_CELL_MM)
    size = max(_LEAST_CELL_PITCHES * pitch, part_size / _MOST_CELLS, for_the_mark)
    exponent = math.ceil(math.log(size, _CELL_SIZE_RATIO))
    return _CELL_SIZE_RATIO**exponent


@lru_cache(maxsize=16)
def _stencil(footprint: Footprint, pattern_cell_mm: float, cell_mm: float) -> _Stencil:
    """The stencil for cells that measure `cell_mm` on the height map and hold `pattern_cell_mm` of the pattern."""
    offsets = _cells_around_ink(footprint, pattern_cell_mm)
    s, t = offsets.T * cell_mm
    one = np.ones_like(s)
    zero = np.zeros_like(s)
    terms = np.column_stack([one, s, t, s * s, s * t, t * t])
    basis, triangular = np.linalg.qr(terms)
    terms_by_s = [zero, one, zero, 2 * s, t, zero]
    terms_by_t = [zero, zero, one, zero, s, 2 * t]
    derivatives = np.hstack([terms_by_s, terms_by_t])
    return _Stencil(
        offsets=offsets,
        basis=basis.T.copy(),
        to_quadric=np.linalg.inv(triangular),
        slope_form=derivatives @ derivatives.T / len(s),
    )


def _cells_around_ink(footprint: Footprint, cell_mm: float) -> Ints:
    """The cells that hold a probe or touch one that does, (m, 2), counted from the pattern's centre."""
    i, j = np.rint(footprint.probes.T / cell_mm).astype(np.int64)
    # There is one spare cell for rounding, one for the ink to grow into, and one that the growing trims off.
    centre = int(footprint.longest / cell_mm / 2) + 3
    inked = np.zeros((2 * centre + 1, 2 * centre + 1), bool)
    inked[i + centre, j + centre] = True
    grown = inked[:-2] | inked[1:-1] | inked[2:]
    grown = grown[:, :-2] | grown[:, 1:-1] | grown[:, 2:]
    return np.argwhere(grown).copy() - (centre - 1)


@kernel
def _average_heights(points: Floats, axes: Floats, cell_mm: float) -> tuple[Floats, XY, Floats, XY]:
    """The fields of the `_HeightMap` of some points, (n, 3), on a grid along the unit vectors `axes`, (2, 2)."""
    steps = np.empty((2, 2))
    places = np.empty((len(points), 2))  # in cells along each axis, as are the next three
    low = np.full(2, np.inf)
    high = np.full(2, -np.inf)
    mean = np.zeros(2)
    for k in range(2):
        steps[k, 0] = cell_mm * axes[k, 0]
        steps[k, 1] = cell_mm * axes[k, 1]
        for n in range(len(points)):
            places[n, k] = (points[n, 0] * axes[k, 0] + points[n, 1] * axes[k, 1]) / cell_mm
            low[k] = min(low[k], places[n, k])
            high[k] = max(high[k], places[n, k])
            mean[k] += places[n, k] / len(points)

    rows = int(high[0] - low[0] + 0.5) + 1
    columns = int(high[1] - low[1] + 0.5) + 1
    heights = np.zeros((rows, columns))
    counts = np.zeros((rows, columns))
    for n in range(len(points)):
        i = int(places[n, 0] - low[0] + 0.5)
        j = int(places[n, 1] - low[1] + 0.5)
        heights[i, j] += points[n, 2]
        counts[i, j] += 1
    for i in range(rows):
        for j in range(columns):
            heights[i, j] /= counts[i, j]  # NaN where there is no point

    origin_x = low[0] * steps[0, 0] + low[1] * steps[1, 0]
    origin_y = low[0] * steps[0, 1] + low[1] * steps[1, 1]
    middle = (mean[0] - low[0], mean[1] - low[1])
    return heights, (origin_x, origin_y), steps, middle


@kernel
def _score_cells(height_map: _HeightMap, stencil: _Stencil, cell_mm: float, reach: _Reach) -> tuple[Floats, Floats]:
    """The score of a mark centred on each cell, and the fitted height at its centre; both are (rows, columns).

    Where the mark does not fit, the score is infinite and the height is not set.
    """
    rows, columns = height_map.heights.shape
    scores = np.full((rows, columns), np.inf)
    centre_heights = np.empty((rows, columns))
    heights = np.empty(len(stencil.offsets))  # under the stencil
    projection = np.empty(_QUADRIC_TERMS)  # of those heights onto the stencil's basis
    quadric = np.empty(_QUADRIC_TERMS)
    for i in range(rows):
        for j in range(columns):
            fits = _gather_heights(height_map, stencil.offsets, i, j, heights)
            if not fits:
                continue
            _multiply(stencil.basis, heights, projection)
            _multiply(stencil.to_quadric, projection, quadric)
            centre_heights[i, j] = quadric[0]

            # Slopes count from that of a surface which faces the leaning beam squarely.
            facing_s, facing_t = _facing_slopes(height_map, i, j, cell_mm, reach.convergence)
            quadric[1] -= facing_s
            quadric[2] -= facing_t
            mean_square_slope = _quadratic_form(stencil.slope_form, quadric)
            roughness = _mean_square_residual(heights, projection) / _ROUGH_MM**2
            off_centre = _OFF_CENTRE_PENALTY * _squared_eccentricity(height_map, i, j)
            scores[i, j] = mean_square_slope + roughness + off_centre
            if _is_out_of_reach(height_map, stencil.offsets, i, j, heights, reach):
                scores[i, j] += _OUT_OF_REACH_PENALTY
    return scores, centre_heights


@inline
def _position(height_map: _HeightMap, i: float, j: float) -> XY:
    """The station x and y of a place on the height map, which may lie between cells."""
    origin_x, origin_y = height_map.origin
    steps = height_map.steps
    x = origin_x + i * steps[0, 0] + j * steps[1, 0]
    y = origin_y + i * steps[0, 1] + j * steps[1, 1]
    return x, y


@inline
def _gather_heights(height_map: _HeightMap, offsets: Ints, i: int, j: int, heights: Floats) -> bool:
    """Copy the heights under a stencil centred on cell (i, j) into `heights`, and say if all are on the part."""
    rows, columns = height_map.heights.shape
    for m in range(len(offsets)):
        row = i + offsets[m, 0]
        column = j + offsets[m, 1]
        on_map = 0 <= row < rows and 0 <= column < columns
        if not on_map or np.isnan(height_map.heights[row, column]):
            return False
        heights[m] = height_map.heights[row, column]
    return True


@inline
def _facing_slopes(height_map: _HeightMap, i: int, j: int, cell_mm: float, convergence: XY) -> XY:
    """The slopes along s and t of the surface that would face the beam squarely at cell (i, j)."""
    x, y = _position(height_map, i, j)
    slope_x = convergence[0] * x
    slope_y = convergence[1] * y
    steps = height_map.steps
    slope_s = (slope_x * steps[0, 0] + slope_y * steps[0, 1]) / cell_mm
    slope_t = (slope_x * steps[1, 0] + slope_y * steps[1, 1]) / cell_mm
    return slope_s, slope_t


@inline
def _mean_square_residual(heights: Floats, projection: Floats) -> float:
    """What the quadric leaves of the heights, in square mm. Its basis is orthonormal, so Pythagoras gives that."""
    total = 0.0
    for k in range(_QUADRIC_TERMS):
        total -= projection[k] ** 2
    for m in range(len(heights)):
        total += heights[m] ** 2
    return total / len(heights)


@inline
def _squared_eccentricity(height_map: _HeightMap, i: int, j: int) -> float:
    """The squared distance of cell (i, j) from the part's middle, scaled to be about one at the part's rim."""
    rows, columns = height_map.heights.shape
    middle_i, middle_j = height_map.middle
    radius = max(rows, columns) / 2
    return float(((i - middle_i) ** 2 + (j - middle_j) ** 2) / radius**2)


@inline
def _is_out_of_reach(height_map: _HeightMap, offsets: Ints, i: int, j: int, heights: Floats, reach: _Reach) -> bool:
    """Whether any cell of a stencil centred on cell (i, j) is out of focus or outside the field."""
    convergence_x, convergence_y = reach.convergence
    out_of_reach = False
    for m in range(len(heights)):
        x, y = _position(height_map, i + offsets[m, 0], j + offsets[m, 1])
        z = heights[m]
        out_of_reach |= abs(z) > reach.half_focus_depth_mm
        out_of_reach |= abs(x) > reach.half_field_mm * (1 - convergence_x * z)
        out_of_reach |= abs(y) > reach.half_field_mm * (1 - convergence_y * z)
    return out_of_reach


@inline
def _multiply(matrix: Floats, vector: Floats, product: Floats) -> None:
    """Write `matrix @ vector` into `product`."""
    for r in range(matrix.shape[0]):
        total = 0.0
        for k in range(matrix.shape[1]):
            total += matrix[r, k] * vector[k]
        product[r] = total


@inline
def _quadratic_form(matrix: Floats, quadric: Floats) -> float:
    """`quadric @ matrix @ quadric`."""
    total = 0.0
    for r in range(_QUADRIC_TERMS):
        row_total = 0.0
        for k in range(_QUADRIC_TERMS):
            row_total += matrix[r, k] * quadric[k]
        total += quadric[r] * row_total
    return total


@kernel
def _pick_spots(height_map: _HeightMap, scores: Floats, centre_heights: Floats, separation: float) -> Floats:
    """The best few spots, (k, 3) in station mm, that lie at least `separation` cells from one another."""
    rows, columns = scores.shape
    spots = np.empty((_MOST_SPOTS, 3))
    too_near = np.zeros((rows, columns), np.bool_)  # to a spot that has been picked
    for k in range(_MOST_SPOTS):
        best_score = np.inf
        best_i = 0
        best_j = 0
        for i in range(1, rows - 1):  # a stencil is never whole at the map's rim
            for j in range(1, columns - 1):
                if scores[i, j] < best_score and not too_near[i, j]:
                    best_score = scores[i, j]
                    best_i = i
                    best_j = j
        if best_score == np.inf:
            return spots[:k]

        di = _parabola_minimum(scores[best_i - 1, best_j], best_score, scores[best_i + 1, best_j])
        dj = _parabola_minimum(scores[best_i, best_j - 1], best_score, scores[best_i, best_j + 1])
        x, y = _position(height_map, best_i + di, best_j + dj)
        spots[k, 0] = x
        spots[k, 1] = y
        spots[k, 2] = centre_heights[best_i, best_j]

        for i in range(rows):
            for j in range(columns):
                too_near[i, j] |= (i - best_i) ** 2 + (j - best_j) ** 2 < separation**2
    return spots


@inline
def _parabola_minimum(before: float, here: float, after: float) -> float:
    """Where a parabola through three scores is lowest, in cells from the middle one and at most half a cell away."""
    second_difference = before + after - 2 * here
    # Beside a cell where the mark does not fit or is out of reach, the scores jump and are no parabola.
    is_smooth_valley = 0 < second_difference < _OUT_OF_REACH_PENALTY / 2
    if not is_smooth_valley:
        return 0.0
    offset = (before - after) / (2 * second_difference)
    return min(max(offset, -0.5), 0.5)
