"""The thesis's filter for a scan's noise."""

from __future__ import annotations

import math

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.binning import bin_points, bins_between
from curvemark.numerics.jit import kernel

_SIGMA_PER_WAVELENGTH = math.sqrt(math.log(2)) / (2 * math.pi)  # a Gaussian passes half the power there


def low_pass(points: Floats, plan: Floats, cutoff_mm: float, pitch_mm: float) -> Floats:
    """The filtered height of scattered points, (n, 3), at each x, y; NaN where no point is near."""
    return _gaussian(points, plan, max(_SIGMA_PER_WAVELENGTH * cutoff_mm, pitch_mm / 2))


@kernel
def _gaussian(points: Floats, plan: Floats, sigma: float) -> Floats:
    x0, y0, size, bins, firsts, members = bin_points(plan)
    sums, weights, reach = np.zeros(len(plan)), np.zeros(len(plan)), 3 * sigma
    for n in range(len(points)):
        x, y = points[n, 0], points[n, 1]
        i0, i1 = bins_between(x - x0 - reach, x - x0 + reach, size, bins)
        j0, j1 = bins_between(y - y0 - reach, y - y0 + reach, size, bins)
        for i in range(i0, i1):
            for k in members[firsts[i * bins + j0] : firsts[i * bins + j1]]:
                square = ((plan[k, 0] - x) ** 2 + (plan[k, 1] - y) ** 2) / sigma**2
                weight = max(np.exp(-square / 2) - np.exp(-4.5), 0.0)
                sums[k], weights[k] = sums[k] + weight * points[n, 2], weights[k] + weight
    for k in range(len(plan)):
        sums[k] /= weights[k]
    return sums
