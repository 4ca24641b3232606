"""Fitting a smooth surface to the noisy points that a scan has under a mark."""

from __future__ import annotations

import math

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.numerics.arrays import Bools, Floats
from curvemark.numerics.banded import cholesky
from curvemark.numerics.bspline import Net, evaluate, locate, normal_equations, roughness
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.statistics import MAD_TO_SIGMA, median
from curvemark.optics.beam import aim
from curvemark.surfaces.heightfield import HeightField
from curvemark.surfaces.scans.support import find_faults, look_up_faults
from curvemark.surfaces.surface import Patch, Support, Window

# The resolution is the finest detail that the points can tell. It is the least spacing of the knots, and also how
# far beyond the mark the points still steady its rim. It is the larger of these two.
_RESOLUTION_PER_NOISE = 4.0
_RESOLUTION_PITCHES = 4

_MOST_SPANS = 12  # of the height field, along the window's longer side
_MAP_SPANS = 5  # of the map, along the mark's longer side
_MOST_CELLS = 100  # in which support is judged, from the window's centre to its farther edge
_LEAST_POINTS = 30
_LEAST_NOISE_MM = 0.02
_TUKEY_CUTOFF = 4.685  # a point's weight reaches zero at this many standard deviations of the noise
_UNPENALISED_TERMS = 6  # the penalty on third derivatives leaves the six terms of a quadratic free

# How wavy a part may be, from a can to a knobbly root. Each value is one prior's scale for squared third derivatives.
_WAVINESS_PRIORS = 10.0 ** np.arange(-5.0, 0.0)


class ScanPatch(Patch):
    """A penalised, robust B-spline fit to a scan. The points' own evidence chooses how much to smooth."""

    probe_mm = None

    def __init__(
        self,
        points: Floats,
        members: slice,
        pitch: float,
        noise: float,
        views: int,
        window: Window,
        footprint: Footprint,
        head: Head,
    ) -> None:
        """Fit the part whose points are `points[members]`, pooled from some `views` with this pitch and noise in mm.

        `points`, (n, 3), holds all that stands on the belt, because another part may shadow this one.
        """
        resolution = max(_RESOLUTION_PER_NOISE * noise / math.sqrt(views), _RESOLUTION_PITCHES * pitch)
        self.window = window.resized(window.half + resolution)
        self.detail_mm = footprint.longest / _MAP_SPANS
        longer_half = max(self.window.half.tolist())
        knot_spacing = max(resolution, 2 * longer_half / _MOST_SPANS)
        net = self.window.net(knot_spacing)

        field, z, own = _points_over_net(net, aim(points, head), points, members.start, members.stop, head.ceiling_mm)
        own_count = np.count_nonzero(own)
        if own_count < _LEAST_POINTS:
            raise Rejected("off_part", f"only {own_count} points of the part lie under the mark")

        noise = max(noise, _LEAST_NOISE_MM)
        controls, above, residual_mm = _robust_fit(net, field, z, own, roughness(net), noise, _WAVINESS_PRIORS)
        if not math.isfinite(residual_mm):
            raise Rejected("off_part", "the points under the mark do not span a surface")
        self.smooth = HeightField(net, controls, head.convergence)
        self.residual_mm = residual_mm

        cell_size = max(pitch, longer_half / _MOST_CELLS)
        self._cells = self.window.net(cell_size)
        self._faults = find_faults(self._cells, field, above, own, max(noise, residual_mm))

    def support(self, field: Floats) -> Support:
        missing, shadowed, uneven = look_up_faults(self._cells, self._faults, field)
        if np.count_nonzero(shadowed):
            # Whatever shadows the mark also hides the surface around it from the camera, so the shadow is the cause.
            missing = shadowed
        return Support(missing, shadowed, uneven)

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        heights = self.smooth.heights(field)
        missing, _, _ = look_up_faults(self._cells, self._faults, field)
        return heights, ~missing


@kernel
def _points_over_net(
    net: Net, field: Floats, points: Floats, start: int, stop: int, ceiling: float
) -> tuple[Floats, Floats, Floats]:
    """Choose the points, (n, 3), that are below the ceiling and whose field positions, (n, 2), are on a net.

    Returns their field positions, (m, 2), their heights, (m,), and their weights, (m,). The weight is one for the
    part's own points, which are those from `start` up to `stop`, and zero for all others.
    """
    chosen_field = np.empty(field.shape)
    z = np.empty(len(field))
    own = np.empty(len(field))
    found = 0
    for n in range(len(field)):
        _, _, p, q = locate(net, field[n, 0], field[n, 1])
        on_net = 0 <= p <= 1 and 0 <= q <= 1
        if on_net and points[n, 2] < ceiling:
            chosen_field[found, 0] = field[n, 0]
            chosen_field[found, 1] = field[n, 1]
            z[found] = points[n, 2]
            own[found] = 1.0 if start <= n < stop else 0.0
            found += 1
    return chosen_field[:found], z[:found], own[:found]


@kernel
def _robust_fit(
    net: Net, field: Floats, z: Floats, own: Floats, penalty: Floats, noise: float, priors: Floats
) -> tuple[Floats, Floats, float]:
    """Fit once with the middle prior, weigh each point by its distance from that fit, and fit again with all priors.

    Returns the controls, (rows, columns), each point's height above the fit, (n,), and the root mean square of
    those heights over the points that have any weight. All are in mm.
    """
    middle = len(priors) // 2
    middle_prior = priors[middle : middle + 1]
    first_controls = _penalised_fit(net, field, z, own, penalty, noise, middle_prior)
    misses = evaluate(net, first_controls, field)
    for n in range(len(z)):
        misses[n] = abs(z[n] - misses[n]) if own[n] else np.inf
    weights = _tukey_weights(misses, noise)

    controls = _penalised_fit(net, field, z, weights, penalty, noise, priors)
    above = evaluate(net, controls, field)
    sum_of_squares = 0.0
    count = 0
    for n in range(len(z)):
        above[n] = z[n] - above[n]
        if weights[n] > 0:
            sum_of_squares += above[n] ** 2
            count += 1
    return controls, above, np.sqrt(sum_of_squares / count)


@inline
def _tukey_weights(misses: Floats, noise: float) -> Floats:
    """Tukey's biweight for each point's distance from a fit, (n,) in mm. An infinite distance gets no weight."""
    deviation = max(noise, MAD_TO_SIGMA * median(misses, 0.0))
    cutoff = _TUKEY_CUTOFF * deviation
    weights = np.empty(len(misses))
    for n in range(len(misses)):
        weights[n] = max(1 - (misses[n] / cutoff) ** 2, 0.0) ** 2
    return weights


@kernel
def _penalised_fit(
    net: Net, field: Floats, z: Floats, weights: Floats, penalty: Floats, noise: float, priors: Floats
) -> Floats:
    """Fit once for each prior, and average the controls, (rows, columns), by the marginal likelihood of each fit.

    A fit's score is the negative logarithm of that likelihood. Likelihoods are held relative to the best so far,
    so that they cannot overflow.
    """
    band, right = normal_equations(net, field, z, weights)
    penalised_terms = len(right) - _UNPENALISED_TERMS
    sum_of_squares = 0.0
    freedom = -float(_UNPENALISED_TERMS)  # the degrees of freedom that are left for the misfit
    for n in range(len(z)):
        sum_of_squares += weights[n] * z[n] ** 2
        freedom += weights[n]

    mean_controls = np.zeros(len(right))
    best_score = np.inf
    total_likelihood = 0.0
    for waviness in priors:
        strength = noise**2 / waviness
        system = _with_penalty(band, penalty, strength)
        controls, log_determinant = cholesky(system, right.copy())

        misfit = sum_of_squares
        for r in range(len(right)):
            misfit -= controls[r] * right[r]
        misfit = max(misfit, freedom * _LEAST_NOISE_MM**2)
        score = (freedom * np.log(misfit) + log_determinant - penalised_terms * np.log(strength)) / 2

        new_best_score = min(best_score, score)
        total_likelihood *= np.exp(new_best_score - best_score)
        best_score = new_best_score
        likelihood = np.exp(best_score - score)
        total_likelihood += likelihood
        for r in range(len(right)):
            mean_controls[r] += (controls[r] - mean_controls[r]) * likelihood / total_likelihood
    return mean_controls.reshape((net.rows, net.columns))


@inline
def _with_penalty(band: Floats, penalty: Floats, strength: float) -> Floats:
    """The banded matrix `band + strength * penalty`, in loops, which compile faster than an array expression."""
    system = np.empty(band.shape)
    for r in range(band.shape[0]):
        for k in range(band.shape[1]):
            system[r, k] = band[r, k] + strength * penalty[r, k]
    return system
