"""A smooth surface through noisy points, and whether the points bear a mark out."""

from __future__ import annotations

import math

import numpy as np

from curvemark.arrays import Bools, Floats
from curvemark.bspline import Net, evaluate, normal_equations, roughness, solve
from curvemark.errors import Rejected
from curvemark.footprint import Footprint
from curvemark.jit import kernel
from curvemark.line import Head
from curvemark.optics.beam import aim
from curvemark.surfaces.base import Patch, Support, Window
from curvemark.surfaces.heightfield import HeightField

_MARGIN = 4.0  # times the noise: how far beyond the mark points still steady its rim
_MOST_SPANS = 12
_MAP_SPANS = 5
_LEAST_POINTS = 30
_LEAST_NOISE_MM = 0.02
_TUKEY = 4.685  # noise deviations at which a point's weight reaches zero
_UNEVEN_MM = 1.0  # a patch of points nearer the fit than this is camera error, whatever the noise

# How wavy a part may be: the prior's scale for squared third derivatives, from a can to a knobbly root.
_WAVINESS = 10.0 ** np.arange(-5.0, 0.0)


class ScanPatch(Patch):
    """A penalised, robust B-spline fit. The data's own evidence chooses how much to smooth."""

    probe_mm = None

    def __init__(
        self, points: Floats, own: Bools, pitch: float, noise: float, window: Window, footprint: Footprint, head: Head
    ) -> None:
        """`points`, (n, 3), is all that stands on the belt, and `own` picks the part's."""
        self._noise, self._pitch = max(noise, _LEAST_NOISE_MM), pitch
        self.window = window.resized(window.half + max(_MARGIN * noise, 4 * pitch))
        self.detail_mm = 2 * footprint.half.max() / _MAP_SPANS

        field = aim(points, head)
        local = window.local(field)
        reach = self.window.half
        near = np.flatnonzero(
            (np.abs(local[:, 0]) <= reach[0]) & (np.abs(local[:, 1]) <= reach[1]) & (points[:, 2] < head.ceiling_mm)
        )
        field, z, own = field.take(near, axis=0), points[near, 2], own[near]
        if np.count_nonzero(own) < _LEAST_POINTS:
            raise Rejected("off_part", f"only {np.count_nonzero(own)} points of the part lie under the mark")

        net = self.window.net(max(4 * pitch, 2 * reach.max() / _MOST_SPANS))
        try:
            controls, weights = _robust_fit(net, field, z, own, self._noise)
        except np.linalg.LinAlgError:
            raise Rejected("off_part", "the points under the mark do not span a surface") from None
        self.smooth = HeightField(net, controls, head.convergence)
        self._local, self._above, self._own = local.take(near, axis=0), z - self.smooth.heights(field), own
        self.residual_mm = float(np.sqrt(np.mean(self._above[weights > 0] ** 2)))

    def support(self, field: Floats) -> Support:
        noise = max(self._noise, self.residual_mm)
        cell = max(self._pitch, float(self.window.half.max()) / 100)
        probes = (self.window.local(field) + self.window.half) / cell
        points = (self._local + self.window.half) / cell
        rows, columns = (2 * self.window.half / cell).astype(int) + 1
        return Support(*_inspect(probes, points, self._above, self._own, noise, rows, columns))

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        return self.smooth.heights(field), ~self.support(field).missing


def _robust_fit(net: Net, field: Floats, z: Floats, own: Bools, noise: float) -> tuple[Floats, Floats]:
    """Controls and final weights, after reweighting with Tukey's biweight."""
    level = float(z[own].mean())
    z, penalty = z - level, roughness(net)
    weights = own.astype(float)
    controls = _smooth(net, field, z, weights, penalty, noise**2 / _WAVINESS[2:3])
    for strengths in (noise**2 / _WAVINESS[2:3], noise**2 / _WAVINESS):
        residuals = np.abs(z - evaluate(net, controls, field))
        own_residuals = np.sort(residuals[own])
        scale = max(noise, 1.4826 * own_residuals[len(own_residuals) // 2])
        weights = own * np.maximum(1 - (residuals / (_TUKEY * scale)) ** 2, 0) ** 2
        controls = _smooth(net, field, z, weights, penalty, strengths)
    return controls + level, weights


def _smooth(net: Net, field: Floats, z: Floats, weights: Floats, penalty: Floats, strengths: Floats) -> Floats:
    """The fits at several strengths of smoothing, averaged by their marginal likelihood."""
    band, right = normal_equations(net, field, z, weights)
    squares, freedom = float(weights @ z**2), float(weights.sum()) - 6  # six quadratics go unpenalised
    fits, scores = [], []
    for strength in strengths:
        controls, log_determinant = solve(band + strength * penalty, right)
        misfit = max(squares - controls @ right, 1e-9)
        fits.append(controls)
        scores.append(freedom * math.log(misfit) + log_determinant - (len(right) - 6) * math.log(strength))
    odds = np.exp((min(scores) - np.array(scores)) / 2)
    return np.asarray(odds @ fits / odds.sum()).reshape(net.rows, net.columns)


@kernel
def _inspect(
    probes: Floats, points: Floats, above: Floats, own: Bools, noise: float, rows: int, columns: int
) -> tuple[Bools, Bools, Bools]:
    """Missing, shadowed and uneven for each probe. Positions are in cells of about one point each.

    A probe is on measured surface if the part has points close by in all four quadrants.
    """
    reach, far = 3, max(5 * noise, 2 * _UNEVEN_MM)
    shape = (rows + 2 * reach, columns + 2 * reach)
    counts, sums, over = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for n in range(len(points)):
        i, j = min(int(points[n, 0]), rows - 1) + reach, min(int(points[n, 1]), columns - 1) + reach
        if above[n] > far:
            over[i, j] += 1
        elif own[n] and above[n] > -far:
            counts[i, j] += 1
            sums[i, j] += above[n]

    missing = np.ones(len(probes), np.bool_)
    shadowed, uneven = np.zeros(len(probes), np.bool_), np.zeros(len(probes), np.bool_)
    for n in range(len(probes)):
        if not (0 <= probes[n, 0] < rows and 0 <= probes[n, 1] < columns):
            continue
        i, j = int(probes[n, 0]) + reach, int(probes[n, 1]) + reach
        quadrants, count, total, blockers = 0, 0.0, 0.0, 0.0
        for a in range(-reach, reach + 1):
            for b in range(-reach, reach + 1):
                if a != 0 and b != 0 and counts[i + a, j + b] > 0:
                    quadrants |= 1 << (2 * (a > 0) + (b > 0))
                if abs(a) < reach and abs(b) < reach:
                    count, total = count + counts[i + a, j + b], total + sums[i + a, j + b]
                    blockers += over[i + a, j + b]
        missing[n], shadowed[n] = quadrants != 15, blockers >= 3
        uneven[n] = abs(total) > max(_UNEVEN_MM * count, 5 * noise * np.sqrt(count))
    return missing, shadowed, uneven
