"""Uniform bicubic B-splines over a rectangle: evaluation and penalised least squares.

Control (i, j) is unknown number i * columns + j, so the normal equations are banded.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.jit import inline, kernel

Four: TypeAlias = tuple[float, float, float, float]

_PAIR = np.array([[0, 1, 2, 3], [1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]])


class Net(NamedTuple):
    """The knots. A point (x, y) lies at p = px x + py y + p0, q = qx x + qy y + q0, counted in spans."""

    rows: int
    columns: int
    px: float
    py: float
    p0: float
    qx: float
    qy: float
    q0: float

    @classmethod
    def over(cls, centre: Floats, axes: Floats, half: Floats, spacing: float) -> Net:
        """Knots at most `spacing` apart on the rectangle centre +- half[0] axes[0] +- half[1] axes[1]."""
        (x, y), counts, affine = centre.tolist(), [], []
        for (dx, dy), reach in zip(axes.tolist(), half.tolist(), strict=True):
            spans = math.ceil(2 * reach / spacing - 1e-9)
            scale = spans / (2 * reach)
            counts.append(spans + 3)
            affine += [scale * dx, scale * dy, spans / 2 - scale * (dx * x + dy * y)]
        return cls(counts[0], counts[1], *affine)

    @property
    def spacings(self) -> tuple[float, float]:
        """The length of a span along each axis."""
        return (self.px**2 + self.py**2) ** -0.5, (self.qx**2 + self.qy**2) ** -0.5


@inline
def locate(net: Net, x: float, y: float) -> tuple[int, int, float, float]:
    """The first of the 4 x 4 controls that act at a point, and the point's place within that span.

    Beyond the net the outermost polynomial continues.
    """
    p = net.px * x + net.py * y + net.p0
    q = net.qx * x + net.qy * y + net.q0
    i = int(min(p, net.rows - 4.0)) if p > 0 else 0
    j = int(min(q, net.columns - 4.0)) if q > 0 else 0
    return i, j, p - i, q - j


@inline
def basis(t: float) -> Four:
    s = 1 - t
    return s * s * s / 6, (t / 2 - 1) * t * t + 2 / 3, (s / 2 - 1) * s * s + 2 / 3, t * t * t / 6


@inline
def basis_slope(t: float) -> Four:
    s = 1 - t
    return -s * s / 2, (1.5 * t - 2) * t, (2 - 1.5 * s) * s, t * t / 2


@inline
def basis_bend(t: float) -> Four:
    return 1 - t, 3 * t - 2, 1 - 3 * t, t


@inline
def blend(controls: Floats, i: int, j: int, down: Four, across: Four) -> float:
    """The sum of 4 x 4 controls under the product of two sets of weights."""
    total = 0.0
    for a in range(4):
        row = 0.0
        for b in range(4):
            row += across[b] * controls[np.uint64(i + a), np.uint64(j + b)]  # unsigned: no test for wrapping
        total += down[a] * row
    return total


@inline
def value(net: Net, controls: Floats, x: float, y: float) -> float:
    i, j, p, q = locate(net, x, y)
    return blend(controls, i, j, basis(p), basis(q))


@inline
def slope(net: Net, controls: Floats, x: float, y: float) -> tuple[float, float, float]:
    """f, f_x, f_y."""
    i, j, p, q = locate(net, x, y)
    down, across = basis(p), basis(q)
    fp = blend(controls, i, j, basis_slope(p), across)
    fq = blend(controls, i, j, down, basis_slope(q))
    return blend(controls, i, j, down, across), fp * net.px + fq * net.qx, fp * net.py + fq * net.qy


@inline
def bend(net: Net, controls: Floats, x: float, y: float) -> tuple[float, float, float]:
    """f_xx, f_xy, f_yy."""
    i, j, p, q = locate(net, x, y)
    pp = blend(controls, i, j, basis_bend(p), basis(q))
    pq = blend(controls, i, j, basis_slope(p), basis_slope(q))
    qq = blend(controls, i, j, basis(p), basis_bend(q))
    return (
        pp * net.px**2 + 2 * pq * net.px * net.qx + qq * net.qx**2,
        pp * net.px * net.py + pq * (net.px * net.qy + net.py * net.qx) + qq * net.qx * net.qy,
        pp * net.py**2 + 2 * pq * net.py * net.qy + qq * net.qy**2,
    )


@kernel
def evaluate(net: Net, controls: Floats, points: Floats) -> Floats:
    """The spline at each point, (n, 2)."""
    values = np.empty(len(points))
    for n in range(len(points)):
        values[n] = value(net, controls, points[n, 0], points[n, 1])
    return values


@kernel
def normal_equations(net: Net, points: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The band and right-hand side for a weighted least-squares fit of `values` at `points`, (n, 2)."""
    # Products of tensor-product weights separate, so a span needs 10 x 10 sums rather than 16 x 16.
    sums = np.zeros((net.rows - 3, net.columns - 3, 10, 10))
    right = np.zeros((net.rows, net.columns))
    for n in range(len(points)):
        if weights[n] > 0:
            i, j, p, q = locate(net, points[n, 0], points[n, 1])
            weight, value, down, across = weights[n], values[n], basis(p), basis(q)
            down_pairs, across_pairs = _pairs(down), _pairs(across)
            for a in range(10):
                for b in range(10):
                    sums[np.uint64(i), np.uint64(j), a, b] += weight * down_pairs[a] * across_pairs[b]
            for a in range(4):
                for b in range(4):
                    right[np.uint64(i + a), np.uint64(j + b)] += weight * value * down[a] * across[b]

    blocks = np.empty((net.rows - 3, net.columns - 3, 16, 16))
    for i in range(net.rows - 3):
        for j in range(net.columns - 3):
            for a in range(16):
                for b in range(a, 16):
                    blocks[i, j, a, b] = sums[i, j, _PAIR[a >> 2, b >> 2], _PAIR[a & 3, b & 3]]
    return gather_band(blocks, 1), right.reshape(right.size)


@inline
def _pairs(w: Four) -> tuple[float, ...]:
    """The products of two weights, in the order of `_PAIR`."""
    a, b, c, d = w
    return a * a, a * b, a * c, a * d, b * b, b * c, b * d, c * c, c * d, d * d


@kernel
def gather_band(blocks: Floats, width: int) -> Floats:
    """Add up one dense block per span, for `width` interleaved unknowns per control."""
    rows, columns = blocks.shape[0] + 3, blocks.shape[1] + 3
    band = np.zeros((width * rows * columns, width * (3 * columns + 4)))
    local = np.empty(16 * width, np.int64)
    for a in range(16 * width):
        local[a] = a // (4 * width) * width * columns + a % (4 * width)
    for i in range(rows - 3):
        for j in range(columns - 3):
            first = width * (i * columns + j)
            for a in range(16 * width):
                for b in range(a, 16 * width):
                    band[first + local[a], local[b] - local[a]] += blocks[i, j, a, b]
    return band


def roughness(net: Net) -> Floats:
    """The band of the integral of squared third derivatives, by differences of the controls.

    Any quadratic costs nothing, so this penalty smooths without flattening curvature.
    """
    return _roughness(_third_differences(net.rows, net.columns), *net.spacings)


@kernel
def _roughness(differences: Floats, dp: float, dq: float) -> Floats:
    band = np.zeros((differences.shape[1], differences.shape[2]))
    for k, count in enumerate((1, 3, 3, 1)):
        scale = count * dp * dq / (dp ** (3 - k) * dq**k) ** 2
        for r in range(band.shape[0]):
            for m in range(band.shape[1]):
                band[r, m] += scale * differences[k, r, m]
    return band


@lru_cache(maxsize=16)
def _third_differences(rows: int, columns: int) -> Floats:
    """Four bands: the squares of the ppp, ppq, pqq and qqq differences."""
    differences = ([1], [-1, 1], [1, -2, 1], [-1, 3, -3, 1])
    bands = np.zeros((4, rows, columns, 3 * columns + 4))
    for k in range(4):
        taps = [((a, b), p * q) for a, p in enumerate(differences[3 - k]) for b, q in enumerate(differences[k])]
        for n, ((a, b), first) in enumerate(taps):
            for (c, d), second in taps[n:]:
                bands[k, a : a + rows - 3 + k, b : b + columns - k, (c - a) * columns + d - b] += first * second
    return bands.reshape(4, rows * columns, -1)
