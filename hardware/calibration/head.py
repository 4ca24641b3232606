"""The pivots and the field's distortion, from a grid marked at two heights."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from curvemark import InputError, Paths
from curvemark.config.head import Head
from curvemark.numerics.arrays import Floats, lattice
from curvemark.optics.field_distortion import terms
from hardware.calibration.units import LENGTH

GRID_SHARE = 0.9  # of the field's side that the grid spans
_CROSS_ARM_MM = 1.5  # from a cross's centre to the end of an arm
LEAST_RISE_MM = 5.0  # from the lowest plate to the highest
_PLATE_HEIGHT_SHARE = 0.4  # of the depth of focus, above and below the focal plane; the focus ends at 0.5
# What these can be at all, and what they usually are. A field under 12 mm has no room for the crosses.
_FIELD_MM = ((12.0, 2000.0), (50.0, 400.0))
_FOCUS_DEPTH_MM = ((0.1, 1000.0), (1.0, 60.0))
_PARALLEL_MM = 1e5  # a pivot that is this far away or farther counts as a parallel beam
_CONVERGENCE_SCALE = 1e-3  # per mm: the order of 1 / pivot, to which the solver scales its steps


@dataclass(frozen=True, eq=False)
class HeadFit:
    """The head's geometry, and how well the measurements agree with it."""

    pivots_mm: tuple[float, float]  #: for x and for y; infinite for a parallel beam
    distortion: Floats  #: (2, terms), mm
    residuals_mm: Floats  #: (measurements,)
    before_mm: float  #: the worst error in the focal plane without the correction


class _DistortionFit(NamedTuple):
    """The best distortion for one choice of pivots. All is in mm."""

    coefficients: Floats  #: (terms, 2); they give what to add to a wanted position to get its command
    residuals: Floats  #: (n, 2)
    in_focal_plane: Floats  #: (n, 2): where the beam of each cross passed z = 0


def check_head_units(head: Head) -> None:
    """Refuse the lengths of [head] from which the patterns are made, if they are plainly not in mm."""
    LENGTH.require("head.field_mm", head.field_mm, *_FIELD_MM)
    LENGTH.require("head.focus_depth_mm", head.focus_depth_mm, *_FOCUS_DEPTH_MM)


def plate_height(head: Head) -> int:
    """How far above and below the focal plane the grid is marked, in mm. A shallow focus must be left for that."""
    return max(round(_PLATE_HEIGHT_SHARE * head.focus_depth_mm), math.ceil(LEAST_RISE_MM / 2))


def grid(field_mm: float, count: int) -> Floats:
    """The commanded positions of the crosses, (count * count, 2) in mm."""
    side = np.linspace(-1, 1, count) * GRID_SHARE * field_mm / 2
    return lattice(side, side)


def crosses(points: Floats) -> Paths:
    """A cross at each of the points, (n, 2) in mm: one stroke along x, then one along y."""
    arms = _CROSS_ARM_MM * np.eye(2)
    strokes = []
    for point in points:
        for arm in arms:
            strokes.append([point - arm, point + arm])
    return Paths.of(strokes)


def fit_head(rows: Floats, field_mm: float) -> HeadFit:
    """Find the pivots and the distortion from the measured crosses, (n, 5) in mm.

    A row is the commanded u and v, the plate's height z, and the measured x and y.
    """
    commanded = rows[:, :2]
    z = rows[:, 2]
    measured = rows[:, 3:]
    half_field = field_mm / 2
    if not np.isfinite(rows).all() or np.ptp(z) < LEAST_RISE_MM:
        raise InputError(
            "bad_calibration", f"the grid must be measured at two heights, {LEAST_RISE_MM:g} mm or more apart"
        )
    basis = terms(commanded / half_field)
    if np.linalg.matrix_rank(basis) < basis.shape[1]:
        raise InputError("bad_calibration", "the measured crosses are too few; measure the whole grid")
    landed = _align_plates(commanded, z, measured)

    # The solver searches only for the convergence, 1 / pivot. For each value the distortion is a linear problem.
    def fit_distortion(convergence: Floats) -> _DistortionFit:
        in_focal_plane = landed / (1 - np.outer(z, convergence))
        return _fit_distortion(commanded, in_focal_plane, half_field)

    def residuals(convergence: Floats) -> Floats:
        return fit_distortion(convergence).residuals.ravel()

    convergence = least_squares(residuals, np.zeros(2), x_scale=_CONVERGENCE_SCALE).x
    best = fit_distortion(convergence)
    uncorrected_errors = _lengths(best.in_focal_plane - commanded)
    return HeadFit(
        pivots_mm=(_pivot(convergence[0]), _pivot(convergence[1])),
        distortion=best.coefficients.T,
        residuals_mm=_lengths(best.residuals),
        before_mm=float(uncorrected_errors.max()),
    )


def _align_plates(commanded: Floats, z: Floats, measured: Floats) -> Floats:
    """The measured positions, (n, 2), in the field's own axes.

    Each plate may have been measured from any origin and slightly askew: its centre cross is taken as
    the origin, and its mean direction as the field's.
    """
    # Points are complex numbers here, so that a turn is a product.
    wanted = commanded @ (1, 1j)
    landed = measured @ (1, 1j)
    for height in np.unique(z):
        on_plate = z == height
        centre_rows = np.flatnonzero(on_plate & (wanted == 0))
        if not len(centre_rows):
            raise InputError("bad_calibration", f"the plate at z = {height:g} has no measurement of the centre cross")
        landed[on_plate] -= landed[centre_rows[0]]
        angle_to_field = np.angle(np.vdot(landed[on_plate], wanted[on_plate]))
        landed[on_plate] *= np.exp(1j * angle_to_field)
    return np.column_stack([landed.real, landed.imag])


def _fit_distortion(commanded: Floats, in_focal_plane: Floats, half_field: float) -> _DistortionFit:
    """Fit the polynomial that leads from where each beam passed the focal plane to its command, both (n, 2)."""
    basis = terms(in_focal_plane / half_field)
    solution = np.linalg.lstsq(basis, commanded - in_focal_plane)[0]
    coefficients = np.asarray(solution, float)
    residuals = in_focal_plane + basis @ coefficients - commanded
    return _DistortionFit(coefficients, residuals, in_focal_plane)


def _pivot(convergence: float) -> float:
    """The pivot's height in mm, from its inverse."""
    if abs(convergence) * _PARALLEL_MM > 1:
        return 1 / float(convergence)
    return math.inf


def _lengths(vectors: Floats) -> Floats:
    """The lengths, (n,), of vectors, (n, 2)."""
    return np.hypot(vectors[:, 0], vectors[:, 1])
