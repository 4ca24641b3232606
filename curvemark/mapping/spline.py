"""Method `spline`: the B-spline map that strains the pattern least.

Let X(s, t) be where pattern point (s, t) lands, and E, F, G its first fundamental form. A short
line at angle a is stretched by about

    (E + G - 2) / 4 + cos(2a) (E - G) / 4 + sin(2a) F / 2.

The mean square of that over all directions is the sum of the squares of three residuals:
(E + G - 2) / 4, (E - G) / sqrt(32) and F / sqrt(8). Gauss-Newton minimises their integral over the
footprint, with the centre and the direction of the s axis pinned. Large strains count in proportion
rather than squared, so a dimple keeps its strain to itself instead of spreading it over the mark.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from curvemark.fills.footprint import Footprint
from curvemark.mapping.flat import linear_warp
from curvemark.mapping.warp import Warp, position
from curvemark.numerics.arrays import XY, XYZ, Floats
from curvemark.numerics.banded import solve
from curvemark.numerics.bspline import Net, basis, basis_slope, gather_band, locate, normal_equations, roughness, slope
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import dot, mix
from curvemark.surfaces.heightfield import HeightField, curvatures, tangents
from curvemark.surfaces.surface import Patch

_SAMPLES_PER_SPAN = 3
_BLANK_WEIGHT = 1e-3  # outside the ink's hull strain hardly matters, but the map must stay determined
_KNEE = 0.003  # the strain at which the cost turns from quadratic to linear
_PIN = 30.0  # against residuals whose weights sum to one
_DAMPING = 1e-9
_MOST_STEPS = 25
_MOST_HALVINGS = 8
_SETTLED_MM = 0.002  # no control moves farther
_SETTLED_RESIDUALS = 0.02  # a noisy surface does not repay a finer map
_SETTLED_SHARE = 0.01  # or the energy falls by less


class _Pins(NamedTuple):
    u: float  #: field position of the pattern's centre
    v: float
    sideways: XYZ  #: horizontal, at right angles to the pattern's x axis


def spline_warp(patch: Patch, footprint: Footprint, centre: XY, rotate: float) -> Warp:
    """The least-strain map that puts the pattern's centre at the field position `centre`."""
    surface, settled_mm = patch.smooth, max(_SETTLED_MM, _SETTLED_RESIDUALS * patch.residual_mm)
    net, samples, weights, fitting = _quadrature(footprint, patch.detail_mm)
    sideways = (-math.sin(math.radians(rotate)), math.cos(math.radians(rotate)), 0.0)
    pins = _Pins(*centre, sideways)

    frame = _tangent_frame(surface, pins)
    start = _walk(surface, pins, frame, samples)
    u, v = (solve(fitting, normal_equations(net, samples, axis, weights)[1])[0] for axis in start)
    warp = Warp(net, u.reshape(net.rows, net.columns), v.reshape(net.rows, net.columns))
    energy = _energy(warp, surface, pins, samples, weights)
    if not np.isfinite(energy):
        warp = linear_warp(net, centre, frame)  # cannot fold
        energy = _energy(warp, surface, pins, samples, weights)

    for _ in range(_MOST_STEPS):
        band, gradient = _linearise(warp, surface, pins, samples, weights)
        band[:, 0] += _DAMPING
        try:
            step = solve(band, gradient)[0].reshape(net.rows, net.columns, 2)
        except np.linalg.LinAlgError:
            break
        for _ in range(_MOST_HALVINGS):
            trial = Warp(net, warp.u - step[..., 0], warp.v - step[..., 1])
            trial_energy = _energy(trial, surface, pins, samples, weights)
            if trial_energy <= energy:
                break
            step /= 2
        else:
            break
        settled = np.abs(step).max() < settled_mm or energy - trial_energy < _SETTLED_SHARE * energy
        warp, energy = trial, trial_energy
        if settled:
            break
    return warp


@lru_cache(maxsize=8)
def _quadrature(footprint: Footprint, span_mm: float) -> tuple[Net, Floats, Floats, Floats]:
    """The map's net, the points and weights of the integral, and the band that fits a map to them."""
    net = Net.over(np.zeros(2), np.eye(2), footprint.half, span_mm)
    samples = footprint.samples(_SAMPLES_PER_SPAN * (net.rows - 3), _SAMPLES_PER_SPAN * (net.columns - 3))
    weights = np.where(footprint.within_hull(samples), 1.0, _BLANK_WEIGHT)
    weights /= weights.sum()
    band = normal_equations(net, samples, weights, weights)[0]
    return net, samples, weights, band + 1e-9 * min(net.spacings) ** 4 * roughness(net)


@kernel
def _tangent_frame(surface: HeightField, pins: _Pins) -> Floats:
    """The field steps, as rows, that go one mm along the part in the pattern's x and y at its centre."""
    pu, pv = tangents(surface, pins.u, pins.v)
    e, f, g = dot(pu, pu), dot(pu, pv), dot(pv, pv)
    du, dv = dot(pv, pins.sideways), -dot(pu, pins.sideways)
    length, area = np.sqrt(e * du * du + 2 * f * du * dv + g * dv * dv), np.sqrt(e * g - f * f)
    frame = np.empty((2, 2))
    frame[0, 0], frame[0, 1] = du / length, dv / length
    frame[1, 0], frame[1, 1] = -(f * du + g * dv) / (length * area), (e * du + f * dv) / (length * area)
    return frame


@kernel
def _walk(surface: HeightField, pins: _Pins, frame: Floats, samples: Floats) -> Floats:
    """A first map, (2, n): walk out from the centre until the arc on the part is as long as in the pattern."""
    steps = 4
    field = np.empty((2, len(samples)))
    for n in range(len(samples)):
        s, t = samples[n, 0], samples[n, 1]
        du, dv = s * frame[0, 0] + t * frame[1, 0], s * frame[0, 1] + t * frame[1, 1]
        gone, stride = 0.0, 1 / steps
        for _ in range(steps):
            middle = gone + stride / 2
            pu, pv = tangents(surface, pins.u + middle * du, pins.v + middle * dv)
            velocity = mix(pu, du, pv, dv)
            stride = np.sqrt((s * s + t * t + 1e-18) / (dot(velocity, velocity) + 1e-18)) / steps
            gone += stride
        field[0, n], field[1, n] = pins.u + gone * du, pins.v + gone * dv
    return field


@inline
def _residuals(e: float, f: float, g: float, unit: float) -> XYZ:
    """Of a first fundamental form against `unit` times the identity. With zero, of a change to one."""
    return (e + g - 2 * unit) / 4, (e - g) / np.sqrt(32), f / np.sqrt(8)


@inline
def _loss(square: float) -> XY:
    """The cost of a mean square strain, and its derivative: the square itself if small, its root if large."""
    root = np.sqrt(1 + square / _KNEE**2)
    return 2 * _KNEE**2 * (root - 1), 1 / root


@kernel
def _pin_residuals(warp: Warp, surface: HeightField, pins: _Pins) -> tuple[XYZ, float, float]:
    """How far the centre and the direction are off, and how far P_u and P_v point sideways."""
    pu, pv = tangents(surface, pins.u, pins.v)
    side_u, side_v = dot(pu, pins.sideways), dot(pv, pins.sideways)
    u, v = position(warp, 0.0, 0.0)
    askew = side_u * slope(warp.net, warp.u, 0.0, 0.0)[1] + side_v * slope(warp.net, warp.v, 0.0, 0.0)[1]
    return (u - pins.u, v - pins.v, askew), side_u, side_v


@kernel
def _energy(warp: Warp, surface: HeightField, pins: _Pins, samples: Floats, weights: Floats) -> float:
    """The mean cost of the strain. A map that folds has infinite energy, so no step can lead to one."""
    off = _pin_residuals(warp, surface, pins)[0]
    energy = _PIN * dot(off, off)
    for n in range(len(samples)):
        u, us, ut = slope(warp.net, warp.u, samples[n, 0], samples[n, 1])
        v, vs, vt = slope(warp.net, warp.v, samples[n, 0], samples[n, 1])
        if not us * vt - ut * vs > 0:
            return np.inf
        pu, pv = tangents(surface, u, v)
        xs, xt = mix(pu, us, pv, vs), mix(pu, ut, pv, vt)
        residuals = _residuals(dot(xs, xs), dot(xs, xt), dot(xt, xt), 1.0)
        energy += weights[n] * _loss(dot(residuals, residuals))[0]
    return energy


@kernel
def _linearise(
    warp: Warp, surface: HeightField, pins: _Pins, samples: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """The band of J'J and the vector J'r. The unknowns are u and v of each control in turn."""
    net = warp.net
    blocks = np.zeros((net.rows - 3, net.columns - 3, 32, 32))
    gradient = np.zeros(2 * net.rows * net.columns)
    rates = np.zeros((3, 2, 3))  # of each residual, by (u or v) and by (itself, its s rate, its t rate)
    rows = np.empty((3, 32))

    off, side_u, side_v = _pin_residuals(warp, surface, pins)
    rates[0, 0, 0], rates[1, 1, 0], rates[2, 0, 1], rates[2, 1, 1] = 1.0, 1.0, side_u, side_v
    _accumulate(net, 0.0, 0.0, _PIN, off, rates, rows, blocks, gradient)

    for n in range(len(samples)):
        s, t = samples[n, 0], samples[n, 1]
        u, us, ut = slope(net, warp.u, s, t)
        v, vs, vt = slope(net, warp.v, s, t)
        pu, pv = tangents(surface, u, v)
        puu, puv, pvv = curvatures(surface, u, v, pu[2], pv[2])
        xs, xt = mix(pu, us, pv, vs), mix(pu, ut, pv, vt)
        still = (0.0, 0.0, 0.0)
        for axis, (p, by_u, by_v) in enumerate(((pu, puu, puv), (pv, puv, pvv))):
            changes = ((mix(by_u, us, by_v, vs), mix(by_u, ut, by_v, vt)), (p, still), (still, p))
            for kind, (dxs, dxt) in enumerate(changes):
                change = _residuals(2 * dot(xs, dxs), dot(xs, dxt) + dot(xt, dxs), 2 * dot(xt, dxt), 0.0)
                rates[0, axis, kind], rates[1, axis, kind], rates[2, axis, kind] = change
        residuals = _residuals(dot(xs, xs), dot(xs, xt), dot(xt, xt), 1.0)
        weight = weights[n] * _loss(dot(residuals, residuals))[1]
        _accumulate(net, s, t, weight, residuals, rates, rows, blocks, gradient)
    return gather_band(blocks, 2), gradient


@inline
def _accumulate(
    net: Net,
    s: float,
    t: float,
    weight: float,
    residuals: XYZ,
    rates: Floats,
    rows: Floats,
    blocks: Floats,
    gradient: Floats,
) -> None:
    """Add one point's three rows of J, by the chain rule through the basis. `rows` is scratch space."""
    i, j, p, q = locate(net, s, t)
    down, across, down_slope, across_slope = basis(p), basis(q), basis_slope(p), basis_slope(q)
    for a in range(4):
        for b in range(4):
            plain = down[a] * across[b]
            by_s, by_t = net.px * down_slope[a] * across[b], net.qy * down[a] * across_slope[b]
            for axis in range(2):
                pull = 0.0
                for r in range(3):
                    entry = rates[r, axis, 0] * plain + rates[r, axis, 1] * by_s + rates[r, axis, 2] * by_t
                    rows[r, 8 * a + 2 * b + axis] = entry
                    pull += entry * residuals[r]
                gradient[2 * ((i + a) * net.columns + j + b) + axis] += weight * pull
    for a in range(32):
        first, second, third = weight * rows[0, a], weight * rows[1, a], weight * rows[2, a]
        for b in range(32):
            blocks[np.uint64(i), np.uint64(j), a, b] += first * rows[0, b] + second * rows[1, b] + third * rows[2, b]
