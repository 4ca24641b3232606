"""The best-facing, least curved spot of a scanned part where a whole mark fits.

The part is averaged into a coarse height map, turned with the pattern. The mark's outline slides
over it as a stencil, and a quadric is fitted at every position. The score is the mean square slope
against the beam, which tilt and curvature both raise.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from curvemark.arrays import Floats, Ints, turn
from curvemark.errors import Rejected
from curvemark.footprint import Footprint
from curvemark.jit import kernel
from curvemark.line import Head

_SHRINKS = (1.0, 0.85, 0.7)  # from above, a mark on a round part looks smaller than it is
_MOST_CELLS = 96  # along the part
_STENCIL_CELLS = 16  # along the mark
_ROUGH_MM = 4.0  # a residual of this size scores like a 45 degree slope
_CENTRAL = 0.02  # the score at the part's rim; it settles the choice on flat and straight parts
_OUT_OF_REACH = 100.0
_SPOTS = 3


def best_spots(points: Floats, pitch: float, footprint: Footprint, rotate: float, head: Head | None) -> Floats:
    """A few distinct places, (k, 3), for the pattern's centre on a part, (n, 3); best first.

    Without a head, the part is taken to be free to move under it.
    """
    axes = turn(rotate)
    s, t = axes @ points[:, :2].T
    middle, size = np.array([s.mean(), t.mean()]), max(np.ptp(s), np.ptp(t))
    cell = max(2 * pitch, size / _MOST_CELLS, min(2 * footprint.half.max() / _STENCIL_CELLS, 2.5))
    cell = 1.1 ** math.ceil(math.log(cell, 1.1))  # few distinct sizes, so that stencils are reused
    i, j = (np.rint((s - middle[0]) / cell).astype(np.int64), np.rint((t - middle[1]) / cell).astype(np.int64))
    corner, shape = np.array([i.min(), j.min()]), (int(np.ptp(i)) + 1, int(np.ptp(j)) + 1)
    cells = (i - corner[0]) * shape[1] + j - corner[1]
    counts = np.bincount(cells, minlength=shape[0] * shape[1])
    heights = np.bincount(cells, points[:, 2], len(counts)) / np.where(counts, counts, np.nan)

    for shrink in _SHRINKS:
        offsets, basis, to_quadric, to_slopes = _stencil(footprint, cell / shrink, cell)
        places, fits = _slide(heights.reshape(shape), offsets, basis)
        if len(places):
            break
    else:
        width, height = np.ptp(footprint.probes, axis=0)
        raise Rejected("does_not_fit", f"a mark of {width:.0f} x {height:.0f} mm fits nowhere on the part")

    local = (places + corner) * cell + middle
    quadrics, residual, low, high = fits[:, :6] @ to_quadric.T, *fits[:, 6:].T
    score = residual / _ROUGH_MM**2 + _CENTRAL * ((local - middle) ** 2).sum(axis=1) / (size / 2) ** 2
    if head is not None:
        xy = local @ axes
        quadrics[:, 1:3] -= (xy * head.convergence) @ axes.T  # the slope that faces a leaning beam
        extent = footprint.half @ np.abs(axes) * shrink
        reach = (np.abs(xy) + extent) / (1 - np.outer(np.minimum(high, head.ceiling_mm), head.convergence))
        score += _OUT_OF_REACH * (reach.max(axis=1) > head.field_mm / 2)
        score += _OUT_OF_REACH * (np.maximum(high, -low) > head.focus_depth_mm / 2)
    score += ((quadrics @ to_slopes) * quadrics).sum(axis=1)

    spots = []
    remaining = score.copy()
    while len(spots) < _SPOTS and np.isfinite(remaining.min()):
        k = int(remaining.argmin())
        spots.append([*(local[k] + cell * _between_cells(places, score, k)) @ axes, quadrics[k, 0]])
        remaining[np.hypot(*(local - local[k]).T) < max(2 * cell, footprint.half.min())] = np.inf
    return np.array(spots)


def _between_cells(places: Ints, score: Floats, k: int) -> Floats:
    """The shift, (2,) in cells, to the lowest point of a parabola through place k and its neighbours."""
    di, dj = (places - places[k]).T
    shift = np.zeros(2)
    for axis, (along, across) in enumerate(((di, dj), (dj, di))):
        three = score[(across == 0) & (np.abs(along) <= 1)]
        if len(three) == 3 and three[0] + three[2] > 2 * three[1] and three.max() - three[1] < _OUT_OF_REACH / 2:
            shift[axis] = (three[0] - three[2]) / (2 * (three[0] + three[2] - 2 * three[1]))
    return shift.clip(-0.5, 0.5)


@lru_cache(maxsize=64)
def _stencil(footprint: Footprint, pattern_cell: float, cell: float) -> tuple[Ints, Floats, Floats, Floats]:
    """The cells under and beside the ink, (m, 2), and what fits a quadric to them.

    That is an orthonormal basis, (m, 6); the matrix from its coefficients to those of
    1, s, t, ss, st, tt; and the quadratic form that gives the mean square slope from these.
    """
    around = np.indices((3, 3)).reshape(2, -1).T - 1
    inked = np.unique(np.rint(footprint.probes / pattern_cell).astype(np.int64), axis=0)
    offsets = np.unique((inked[:, None] + around).reshape(-1, 2), axis=0)
    s, t = offsets.T * cell
    one, zero = np.ones_like(s), np.zeros_like(s)
    basis, triangle = np.linalg.qr(np.column_stack([one, s, t, s * s, s * t, t * t]))
    slopes = np.hstack([[zero, one, zero, 2 * s, t, zero], [zero, zero, one, zero, s, 2 * t]])
    return offsets, np.ascontiguousarray(basis), np.linalg.inv(triangle), slopes @ slopes.T / len(s)


@kernel
def _slide(heights: Floats, offsets: Ints, basis: Floats) -> tuple[Ints, Floats]:
    """Every cell, (k, 2), around which the whole stencil is on the part, and the fit there, (k, 9):
    six coefficients, the mean square residual, and the least and greatest height."""
    rows, columns = heights.shape
    places, fits = np.empty((rows * columns, 2), np.int64), np.zeros((rows * columns, 9))
    found = 0
    for i in range(rows):
        for j in range(columns):
            squares, low, high, whole = 0.0, np.inf, -np.inf, True
            for m in range(len(offsets)):
                a, b = i + offsets[m, 0], j + offsets[m, 1]
                whole = 0 <= a < rows and 0 <= b < columns and heights[a, b] == heights[a, b]
                if not whole:
                    break
                squares, low, high = squares + heights[a, b] ** 2, min(low, heights[a, b]), max(high, heights[a, b])
            if whole:
                for k in range(6):
                    coefficient = 0.0
                    for m in range(len(offsets)):
                        coefficient += basis[m, k] * heights[i + offsets[m, 0], j + offsets[m, 1]]
                    fits[found, k] = coefficient
                    squares -= coefficient**2
                fits[found, 6], fits[found, 7], fits[found, 8] = squares / len(offsets), low, high
                places[found, 0], places[found, 1] = i, j
                found += 1
    return places[:found], fits[:found]
