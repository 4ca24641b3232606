"""The pivots and the field's distortion, from a grid marked at two heights."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from curvemark import InputError, Paths
from curvemark.numerics.arrays import Floats, lattice
from curvemark.optics.field_distortion import terms

_REACH = 0.9  # of the field
_CROSS_MM = 1.5
_LEAST_RISE_MM = 5.0
_PARALLEL_MM = 1e5


@dataclass(frozen=True, eq=False)
class HeadFit:
    pivots_mm: tuple[float, float]
    distortion: Floats  #: (2, terms)
    residuals_mm: Floats  #: for each measurement
    before_mm: float  #: the worst error in the focal plane without the correction


def grid(field_mm: float, count: int) -> Floats:
    """The commanded positions, (count * count, 2)."""
    side = np.linspace(-1, 1, count) * _REACH * field_mm / 2
    return lattice(side, side)


def crosses(points: Floats) -> Paths:
    return Paths.of(point + np.array([-arm, arm]) for point in points for arm in _CROSS_MM * np.eye(2))


def fit_head(rows: Floats, field_mm: float) -> HeadFit:
    """A row is the commanded u and v, the plate's height z, and the measured x and y.

    Each plate may have been measured from any origin and slightly askew: its centre cross is taken as
    the origin, and its mean direction as the field's.
    """
    commanded, z, half = rows[:, :2], rows[:, 2], field_mm / 2
    if not np.isfinite(rows).all() or np.ptp(z) < _LEAST_RISE_MM:
        raise InputError(
            "bad_calibration", f"the grid must be measured at two heights, {_LEAST_RISE_MM:g} mm or more apart"
        )
    if np.linalg.matrix_rank(terms(commanded / half)) < terms(commanded).shape[1]:
        raise InputError("bad_calibration", "the measured crosses are too few; measure the whole grid")
    heights, plate = np.unique(z, return_inverse=True)
    wanted, measured = commanded @ (1, 1j), rows[:, 3:] @ (1, 1j)
    for k in range(len(heights)):
        own = plate == k
        centre = np.flatnonzero(own & (wanted == 0))
        if not len(centre):
            raise InputError(
                "bad_calibration", f"the plate at z = {heights[k]:g} has no measurement of the centre cross"
            )
        measured[own] -= measured[centre[0]]
        measured[own] *= np.exp(1j * np.angle(np.vdot(measured[own], wanted[own])))
    landed = np.column_stack([measured.real, measured.imag])

    def solve(convergence: Floats) -> tuple[Floats, Floats, Floats]:
        """For given pivots the distortion is linear: what to add to a wanted position to get its command."""
        focal = landed / (1 - np.outer(z, convergence))
        basis = terms(focal / half)
        coefficients = np.asarray(np.linalg.lstsq(basis, commanded - focal)[0], float)
        return coefficients, focal + basis @ coefficients - commanded, focal

    convergence = least_squares(lambda c: solve(c)[1].ravel(), np.zeros(2), x_scale=1e-3).x
    coefficients, misses, focal = solve(convergence)
    x, y = (1 / float(c) if abs(c) * _PARALLEL_MM > 1 else math.inf for c in convergence)
    return HeadFit((x, y), coefficients.T, np.hypot(*misses.T), float(np.hypot(*(focal - commanded).T).max()))
