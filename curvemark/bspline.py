"""Uniform bicubic B-splines over a rectangle: evaluation and penalised least squares.

Control (i, j) is unknown number i * columns + j, so the normal equations are banded. A band is
stored by rows: `band[r, k]` is the matrix entry in row r, column r + k.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import lapack

from curvemark.arrays import Floats
from curvemark.jit import kernel

Four: TypeAlias = tuple[float, float, float, float]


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
        spans = np.ceil(2 * half / spacing - 1e-9)
        scaled = axes * (spans / (2 * half))[:, None]
        affine = np.column_stack([scaled, spans / 2 - scaled @ centre])
        return cls(int(spans[0]) + 3, int(spans[1]) + 3, *affine.ravel().tolist())

    @property
    def spacings(self) -> tuple[float, float]:
        """The length of a span along each axis."""
        return (self.px**2 + self.py**2) ** -0.5, (self.qx**2 + self.qy**2) ** -0.5


@kernel
def locate(net: Net, x: float, y: float) -> tuple[int, int, float, float]:
    """The first of the 4 x 4 controls that act at a point, and the point's place within that span.

    Beyond the net the outermost polynomial continues.
    """
    p = net.px * x + net.py * y + net.p0
    q = net.qx * x + net.qy * y + net.q0
    i = int(min(p, net.rows - 4.0)) if p > 0 else 0
    j = int(min(q, net.columns - 4.0)) if q > 0 else 0
    return i, j, p - i, q - j


@kernel
def basis(t: float) -> Four:
    s = 1 - t
    return s * s * s / 6, (t / 2 - 1) * t * t + 2 / 3, (s / 2 - 1) * s * s + 2 / 3, t * t * t / 6


@kernel
def basis_slope(t: float) -> Four:
    s = 1 - t
    return -s * s / 2, (1.5 * t - 2) * t, (2 - 1.5 * s) * s, t * t / 2


@kernel
def basis_bend(t: float) -> Four:
    return 1 - t, 3 * t - 2, 1 - 3 * t, t


@kernel
def blend(controls: Floats, i: int, j: int, down: Four, across: Four) -> float:
    """The sum of 4 x 4 controls under the product of two sets of weights."""
    total = 0.0
    for a in range(4):
        row = 0.0
        for b in range(4):
            row += across[b] * controls[i + a, j + b]
        total += down[a] * row
    return total


@kernel
def value(net: Net, controls: Floats, x: float, y: float) -> float:
    i, j, p, q = locate(net, x, y)
    return blend(controls, i, j, basis(p), basis(q))


@kernel
def slope(net: Net, controls: Floats, x: float, y: float) -> tuple[float, float, float]:
    """f, f_x, f_y."""
    i, j, p, q = locate(net, x, y)
    down, across = basis(p), basis(q)
    fp = blend(controls, i, j, basis_slope(p), across)
    fq = blend(controls, i, j, down, basis_slope(q))
    return blend(controls, i, j, down, across), fp * net.px + fq * net.qx, fp * net.py + fq * net.qy


@kernel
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
    blocks = np.zeros((net.rows - 3, net.columns - 3, 16, 16))
    right = np.zeros(net.rows * net.columns)
    acting = np.empty(16)
    for n in range(len(points)):
        if weights[n] > 0:
            i, j, p, q = locate(net, points[n, 0], points[n, 1])
            down, across = basis(p), basis(q)
            for a in range(4):
                for b in range(4):
                    acting[4 * a + b] = down[a] * across[b]
            for a in range(16):
                weighted = weights[n] * acting[a]
                right[(i + a // 4) * net.columns + j + a % 4] += weighted * values[n]
                for b in range(16):
                    blocks[i, j, a, b] += weighted * acting[b]
    return gather_band(blocks, 1), right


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
    dp, dq = net.spacings
    scales = [count * dp * dq / (dp ** (3 - k) * dq**k) ** 2 for k, count in enumerate((1, 3, 3, 1))]
    bands = _third_differences(net.rows, net.columns)
    return np.asarray(np.dot(scales, bands).reshape(net.rows * net.columns, -1))


@lru_cache(maxsize=16)
def _third_differences(rows: int, columns: int) -> Floats:
    """Four flattened bands: the squares of the ppp, ppq, pqq and qqq differences."""
    differences = ([1], [-1, 1], [1, -2, 1], [-1, 3, -3, 1])
    bands = np.zeros((4, rows, columns, 3 * columns + 4))
    for k in range(4):
        taps = list(np.ndenumerate(np.outer(differences[3 - k], differences[k])))
        for n, ((a, b), first) in enumerate(taps):
            for (c, d), second in taps[n:]:
                bands[k, a : a + rows - 3 + k, b : b + columns - k, (c - a) * columns + d - b] += first * second
    return bands.reshape(4, -1)


def solve(band: Floats, right: Floats) -> tuple[Floats, float]:
    """Solve a positive definite banded system by Cholesky. Also returns its log-determinant."""
    factor, solution, failed = lapack.dpbsv(band.T, right, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the points do not determine a spline")
    return solution, 2 * float(np.log(factor[0]).sum())
