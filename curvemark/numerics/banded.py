"""Symmetric banded systems. `band[r, k]` is the matrix entry in row r, column r + k.

At the hundred or so unknowns of a scan this Cholesky is several times as fast as LAPACK's, and it
starts no BLAS threads.
"""

from __future__ import annotations

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.jit import kernel


def solve(band: Floats, right: Floats) -> tuple[Floats, float]:
    """Solve a positive definite system. Also returns its log-determinant."""
    solution, log_determinant = cholesky(band.copy(), right.copy())
    if not log_determinant > -np.inf:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    return solution, log_determinant


@kernel
def cholesky(band: Floats, x: Floats) -> tuple[Floats, float]:
    """Eliminate in place, as U' D U, and substitute back. The log-determinant is NaN if a pivot is negative."""
    size, width = band.shape
    flat, log_determinant = band.reshape(band.size), 0.0
    for r in range(size):
        log_determinant += np.log(band[r, 0])
        for k in range(1, min(width, size - r)):
            factor = band[r, k] / band[r, 0]
            x[r + k] -= factor * x[r]
            target, source = np.uint64((r + k) * width), np.uint64(r * width + k)  # unsigned: no test for wrapping
            for m in range(np.uint64(width - k)):
                flat[target + m] -= factor * flat[source + m]
    for r in range(size - 1, -1, -1):
        total = x[r]
        for k in range(1, min(width, size - r)):
            total -= band[r, k] * x[r + k]
        x[r] = total / band[r, 0]
    return x, log_determinant
