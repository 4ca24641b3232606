"""Points sorted into a uniform grid of bins, so that a kernel can look up the points near a place."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import inline, kernel

_MOST_BINS_PER_SIDE = 256
_LEAST_EXTENT = 1e-6  # gives the bins a size even if all points coincide
_ROUNDING_MARGIN = 1e-6  # widens an interval, so that a point at its very end is not lost


class Bins(NamedTuple):
    """A square grid of square bins. Bin (i, j), the i-th along x and the j-th along y, has number i * per_side + j.

    Bin number k holds the points `members[firsts[k]:firsts[k + 1]]`.
    """

    x0: float  #: the least x of the grid
    y0: float  #: the least y of the grid
    size: float  #: the side of one bin
    per_side: int  #: the number of bins along each side of the grid
    firsts: Ints  #: (per_side * per_side + 1,)
    members: Ints  #: (n,), the indices of the points, bin by bin


@kernel
def bin_points(points: Floats) -> Bins:
    """Sort points, (n, 2), into about as many bins as there are points. A point that is NaN goes into bin 0."""
    x0, y0, x1, y1 = bounding_box(points)
    per_side = min(int(np.sqrt(len(points))) + 1, _MOST_BINS_PER_SIDE)
    extent = max(x1 - x0, y1 - y0, _LEAST_EXTENT)
    size = extent / (per_side - 0.5)  # the spare half bin keeps the farthest point inside the grid

    # This is a counting sort. `firsts` holds each bin's count, then where the bin ends, and at last where it starts.
    bin_of_point = np.zeros(len(points), np.int64)
    firsts = np.zeros(per_side * per_side + 1, np.int64)
    for n in range(len(points)):
        i = (points[n, 0] - x0) / size
        j = (points[n, 1] - y0) / size
        if 0 <= i < per_side and 0 <= j < per_side:
            bin_of_point[n] = int(i) * per_side + int(j)
        firsts[bin_of_point[n]] += 1
    for k in range(per_side * per_side):
        firsts[k + 1] += firsts[k]
    members = np.empty(len(points), np.int64)
    for n in range(len(points)):
        firsts[bin_of_point[n]] -= 1
        members[firsts[bin_of_point[n]]] = n
    return Bins(x0, y0, size, per_side, firsts, members)


@inline
def bounding_box(points: Floats) -> tuple[float, float, float, float]:
    """The least x, least y, greatest x and greatest y of points, (n, 2)."""
    x0 = np.inf
    y0 = np.inf
    x1 = -np.inf
    y1 = -np.inf
    for n in range(len(points)):
        x0 = min(x0, points[n, 0])
        x1 = max(x1, points[n, 0])
        y0 = min(y0, points[n, 1])
        y1 = max(y1, points[n, 1])
    return x0, y0, x1, y1


@inline
def bins_between(low: float, high: float, size: float, bins: int) -> tuple[int, int]:
    """The start and the stop of the range of bins that covers an interval along one axis.

    `low` and `high` are measured from the grid's corner. The axis has `bins` bins, and the range stays within them.
    """
    exact_start = (low - _ROUNDING_MARGIN) / size
    exact_stop = (high + _ROUNDING_MARGIN) / size + 1
    start = int(min(exact_start, bins)) if exact_start > 0 else 0
    stop = int(min(exact_stop, bins)) if exact_stop > 0 else 0
    return start, stop
