"""Points sorted into a uniform grid, for kernels that look up what lies near something."""

from __future__ import annotations

import numpy as np

from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import inline, kernel

_MOST_BINS = 256  # along a side


@kernel
def bin_points(points: Floats) -> tuple[float, float, float, int, Ints, Ints]:
    """The corner, size and count a side of square bins. Bin k holds `members[firsts[k]:firsts[k + 1]]`."""
    x0 = y0 = np.inf
    x1 = y1 = -np.inf
    for n in range(len(points)):
        x0, x1 = min(x0, points[n, 0]), max(x1, points[n, 0])
        y0, y1 = min(y0, points[n, 1]), max(y1, points[n, 1])
    bins = min(int(np.sqrt(len(points))) + 1, _MOST_BINS)
    size = max(x1 - x0, y1 - y0, 1e-6) / (bins - 0.5)
    homes, firsts = np.zeros(len(points), np.int64), np.zeros(bins * bins + 1, np.int64)
    for n in range(len(points)):
        i, j = (points[n, 0] - x0) / size, (points[n, 1] - y0) / size
        if 0 <= i < bins and 0 <= j < bins:
            homes[n] = int(i) * bins + int(j)
        firsts[homes[n]] += 1
    for k in range(bins * bins):
        firsts[k + 1] += firsts[k]
    members = np.empty(len(points), np.int64)
    for n in range(len(points)):
        firsts[homes[n]] -= 1
        members[firsts[homes[n]]] = n
    return x0, y0, size, bins, firsts, members


@inline
def bins_between(low: float, high: float, size: float, bins: int) -> tuple[int, int]:
    """The range of bins that covers an interval, measured from the grid's corner."""
    first, last = (low - 1e-6) / size, (high + 1e-6) / size + 1
    return (int(min(first, bins)) if first > 0 else 0), (int(min(last, bins)) if last > 0 else 0)
