"""A smooth surface through noisy points, and whether the points bear a mark out."""

from __future__ import annotations

import math

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.banded import cholesky
from curvemark.numerics.bspline import Net, evaluate, locate, normal_equations, roughness
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.statistics import MAD_TO_SIGMA, median
from curvemark.optics.beam import aim
from curvemark.surfaces.heightfield import HeightField
from curvemark.surfaces.surface import Patch, Support, Window

_MARGIN = 4.0  # times the noise: how far beyond the mark points still steady its rim
_MOST_SPANS = 12
_MAP_SPANS = 5
_LEAST_POINTS = 30
_LEAST_NOISE_MM = 0.02
_TUKEY = 4.685  # noise deviations at which a point's weight reaches zero
_UNEVEN_MM = 1.0  # a patch of points nearer the fit than this is camera error, whatever the noise

_MISSING, _SHADOWED, _UNEVEN = 1, 2, 4
_REACH = 3  # cells

# How wavy a part may be: the prior's scale for squared third derivatives, from a can to a knobbly root.
_WAVINESS = 10.0 ** np.arange(-5.0, 0.0)


class ScanPatch(Patch):
    """A penalised, robust B-spline fit. The data's own evidence chooses how much to smooth."""

    probe_mm = None

    def __init__(
        self,
        points: Floats,
        part: slice,
        pitch: float,
        noise: float,
        views: int,
        window: Window,
        footprint: Footprint,
        head: Head,
    ) -> None:
        """`points`, (n, 3), is all that stands on the belt, and `part` picks the part's own."""
        detail = max(_MARGIN * noise / math.sqrt(views), 4 * pitch)  # the finest that the points can tell
        self.window = window.resized(window.half + detail)
        self.detail_mm = footprint.longest / _MAP_SPANS
        reach, noise = self.window.half.tolist(), max(noise, _LEAST_NOISE_MM)
        net = self.window.net(max(detail, 2 * max(reach) / _MOST_SPANS))

        field, z, own = _on_net(net, aim(points, head), points, part.start, part.stop, head.ceiling_mm)
        if (count := np.count_nonzero(own)) < _LEAST_POINTS:
            raise Rejected("off_part", f"only {count} points of the part lie under the mark")
        controls, above, self.residual_mm = _robust_fit(net, field, z, own, roughness(net), noise, _WAVINESS)
        if not math.isfinite(self.residual_mm):
            raise Rejected("off_part", "the points under the mark do not span a surface")
        self.smooth = HeightField(net, controls, head.convergence)
        self._grid = self.window.net(max(pitch, max(reach) / 100))
        self._faults = _inspect(self._grid, field, above, own, max(noise, self.residual_mm))

    def support(self, field: Floats) -> Support:
        missing, shadowed, uneven = _look_up(self._grid, self._faults, field)
        # Whatever shadows the mark also hides the surface around it from the camera.
        return Support(shadowed if np.count_nonzero(shadowed) else missing, shadowed, uneven)

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        return self.smooth.heights(field), ~_look_up(self._grid, self._faults, field)[0]


@kernel
def _on_net(
    net: Net, field: Floats, points: Floats, first: int, last: int, ceiling: float
) -> tuple[Floats, Floats, Floats]:
    """The field positions and heights of the points over a net, and one for those from `first` to `last`."""
    kept, z, own, found = np.empty(field.shape), np.empty(len(field)), np.empty(len(field)), 0
    for n in range(len(field)):
        _, _, p, q = locate(net, field[n, 0], field[n, 1])
        if 0 <= p <= 1 and 0 <= q <= 1 and points[n, 2] < ceiling:
            kept[found, 0], kept[found, 1], z[found] = field[n, 0], field[n, 1], points[n, 2]
            own[found] = first <= n < last
            found += 1
    return kept[:found], z[:found], own[:found]


@kernel
def _robust_fit(
    net: Net, field: Floats, z: Floats, own: Floats, penalty: Floats, noise: float, waviness: Floats
) -> tuple[Floats, Floats, float]:
    """Fit, reweight with Tukey's biweight, and fit again.

    Returns the controls, each point's height above them, and the root mean square of those that count.
    """
    middle = len(waviness) // 2
    misses = evaluate(net, _smooth(net, field, z, own, penalty, noise, waviness[middle : middle + 1]), field)
    for n in range(len(z)):
        misses[n] = abs(z[n] - misses[n]) if own[n] else np.inf
    cutoff, weights = _TUKEY * max(noise, MAD_TO_SIGMA * median(misses, 0.0)), np.empty(len(z))
    for n in range(len(z)):
        weights[n] = max(1 - (misses[n] / cutoff) ** 2, 0.0) ** 2

    controls = _smooth(net, field, z, weights, penalty, noise, waviness)
    above, squares, count = evaluate(net, controls, field), 0.0, 0
    for n in range(len(z)):
        above[n] = z[n] - above[n]
        if weights[n] > 0:
            squares, count = squares + above[n] ** 2, count + 1
    return controls, above, np.sqrt(squares / count)


@kernel
def _smooth(
    net: Net, field: Floats, z: Floats, weights: Floats, penalty: Floats, noise: float, waviness: Floats
) -> Floats:
    """The fits for several priors, averaged by their marginal likelihood."""
    band, right = normal_equations(net, field, z, weights)
    squares, freedom = 0.0, -6.0  # six quadratics go unpenalised
    for n in range(len(z)):
        squares, freedom = squares + weights[n] * z[n] ** 2, freedom + weights[n]

    mean, best, total = np.zeros(len(right)), np.inf, 0.0
    for prior in waviness:
        strength, system = noise**2 / prior, np.empty(band.shape)
        for r in range(band.shape[0]):
            for k in range(band.shape[1]):
                system[r, k] = band[r, k] + strength * penalty[r, k]
        controls, log_determinant = cholesky(system, right.copy())
        misfit = squares
        for r in range(len(right)):
            misfit -= controls[r] * right[r]
        misfit = max(misfit, freedom * _LEAST_NOISE_MM**2)
        score = (freedom * np.log(misfit) + log_determinant - (len(right) - 6) * np.log(strength)) / 2
        total, best = total * np.exp(min(best, score) - best), min(best, score)
        odds = np.exp(best - score)
        total += odds
        for r in range(len(right)):
            mean[r] += (controls[r] - mean[r]) * odds / total
    return mean.reshape((net.rows, net.columns))


@kernel
def _inspect(grid: Net, field: Floats, above: Floats, own: Floats, noise: float) -> Ints:
    """The faults of each cell of a grid whose spans hold about one point each.

    A cell is on measured surface if the part has points close by in all four quadrants.
    """
    rows, columns = grid.rows - 3, grid.columns - 3
    far = max(5 * noise, 2 * _UNEVEN_MM)
    ripple = min(max(2 * noise, _UNEVEN_MM), 2 * _UNEVEN_MM)  # camera error that does not average out
    count, height, blocker = 0, 1, 2
    sums = np.zeros((rows + 2 * _REACH + 1, columns + 2 * _REACH + 1, 3))  # summed-area tables
    for n in range(len(field)):
        i, j, _, _ = locate(grid, field[n, 0], field[n, 1])
        i, j = i + _REACH + 1, j + _REACH + 1
        if above[n] > far:
            sums[i, j, blocker] += 1
        elif own[n] and above[n] > -far:
            sums[i, j, count] += 1
            sums[i, j, height] += above[n]
    for i in range(1, sums.shape[0]):
        for j in range(1, sums.shape[1]):
            for k in range(3):
                sums[i, j, k] += sums[i - 1, j, k] + sums[i, j - 1, k] - sums[i - 1, j - 1, k]

    faults, beyond, side = np.zeros((rows, columns), np.int64), _REACH + 1, 2 * _REACH - 1
    for i in range(rows):
        for j in range(columns):
            for a, b in ((i, j), (i + beyond, j), (i, j + beyond), (i + beyond, j + beyond)):
                if _square(sums, count, a, b, _REACH) < 0.5:
                    faults[i, j] = _MISSING
            near, offset = _square(sums, count, i + 1, j + 1, side), _square(sums, height, i + 1, j + 1, side)
            if _square(sums, blocker, i + 1, j + 1, side) > max(2.5, near / 10):
                faults[i, j] += _SHADOWED
            if near > 0.5 and abs(offset) > max(ripple * near, 5 * noise * np.sqrt(near)):
                faults[i, j] += _UNEVEN
    return faults


@inline
def _square(sums: Floats, k: int, i: int, j: int, side: int) -> float:
    """The total over a square of cells, from a summed-area table."""
    return float(sums[i + side, j + side, k] - sums[i, j + side, k] - sums[i + side, j, k] + sums[i, j, k])


@kernel
def _look_up(grid: Net, faults: Ints, field: Floats) -> tuple[Bools, Bools, Bools]:
    found = np.empty((3, len(field)), np.bool_)
    for n in range(len(field)):
        i, j, p, q = locate(grid, field[n, 0], field[n, 1])
        fault = faults[i, j] if 0 <= p <= 1 and 0 <= q <= 1 else _MISSING
        found[0, n], found[1, n], found[2, n] = fault & _MISSING, fault & _SHADOWED, fault & _UNEVEN
    return found[0], found[1], found[2]
