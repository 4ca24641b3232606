"""The Gaussian low-pass filter with which the thesis's method, `nurbs`, removes a scan's noise."""

from __future__ import annotations

import math

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.binning import bin_points, bins_between
from curvemark.numerics.jit import inline, kernel

# A Gaussian passes half the power at a wavelength if its standard deviation is this share of that wavelength.
_SIGMA_PER_WAVELENGTH = math.sqrt(math.log(2)) / (2 * math.pi)
_REACH_SIGMAS = 3  # a point farther away than this has no weight


def low_pass(points: Floats, plan: Floats, cutoff_mm: float, pitch_mm: float) -> Floats:
    """The filtered height of scattered points, (n, 3), at each x, y of `plan`, (m, 2); NaN where no point is near."""
    sigma = max(_SIGMA_PER_WAVELENGTH * cutoff_mm, pitch_mm / 2)
    return _gaussian_means(points, plan, sigma)


@kernel
def _gaussian_means(points: Floats, plan: Floats, sigma: float) -> Floats:
    """Sort the places of `plan` into bins, and add each point's height to the places in the bins around it."""
    x0, y0, bin_size, bins, firsts, members = bin_points(plan)
    heights = np.zeros(len(plan))
    weights = np.zeros(len(plan))
    reach = _REACH_SIGMAS * sigma
    for n in range(len(points)):
        x = points[n, 0]
        y = points[n, 1]
        i0, i1 = bins_between(x - x0 - reach, x - x0 + reach, bin_size, bins)
        j0, j1 = bins_between(y - y0 - reach, y - y0 + reach, bin_size, bins)
        for i in range(i0, i1):
            start = firsts[i * bins + j0]
            stop = firsts[i * bins + j1]
            for place in members[start:stop]:
                weight = _weight(plan[place, 0] - x, plan[place, 1] - y, sigma)
                heights[place] += weight * points[n, 2]
                weights[place] += weight
    for place in range(len(plan)):
        heights[place] /= weights[place]  # NaN where no point is near
    return heights


@inline
def _weight(dx: float, dy: float, sigma: float) -> float:
    """A Gaussian of the distance, lowered so that it falls to zero at the filter's reach."""
    squared_sigmas = (dx**2 + dy**2) / sigma**2
    at_reach = np.exp(-(_REACH_SIGMAS**2) / 2)
    return float(max(np.exp(-squared_sigmas / 2) - at_reach, 0.0))
