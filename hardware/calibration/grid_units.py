"""Checks that a measured grid is in mm. The fit cannot tell: it would take a wrong unit for a strange lens."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark import InputError
from curvemark.config.head import Head
from curvemark.numerics.arrays import Floats, Ints
from hardware.calibration.head import GRID_SHARE, LEAST_RISE_MM, plate_height
from hardware.calibration.units import LENGTH

# A field may be badly out of scale before its calibration, but no other unit is within a factor of two of the mm.
_POSSIBLE_SCALES = (0.5, 2.0)
_UNIT_TOLERANCE = 1.5  # a unit explains a size if it brings it within this factor; inches and cm are 2.54 apart
_POSSIBLE_GRID_SHARES = (0.2, 1.5)  # of the field's side, for a grid of the user's own
_GREATEST_RISE_DEPTHS = 5.0  # the plates may lie somewhat beyond the depth of focus
_HEIGHT_TOLERANCE = 1.1  # the factor within which a converted height must be the one that was asked for
_SLIP_SHARE = 0.05  # of the field's side: a single value that is this far off is no poor measurement
_SLIP_TOLERANCE = 1.15
_ROBUST_ROUNDS = 30
_LEAST_RESIDUAL_SHARE = 1e-4  # of a column's range; a smaller residual gets no greater weight


@dataclass(frozen=True, eq=False)
class _Plate:
    """The crosses at one height, and the affine map from commanded to measured that most of them follow."""

    z: float
    numbers: Ints  #: (n,), of the crosses in the table, from 1
    measured: Floats  #: (n, 2)
    expected: Floats  #: (n, 2), by the map
    slopes: Floats  #: (2, 2), of measured x and y, by row, against commanded u and v

    @property
    def scales(self) -> Floats:
        """The measured length of a commanded mm, for x and for y. A plate that lay askew has the same."""
        return np.asarray(np.linalg.norm(self.slopes, axis=1))


def check_grid_units(rows: Floats, head: Head) -> None:
    """Refuse a table, (n, 5) of u, v, z, x and y, in which a column, a plate or one value is plainly not in mm."""
    if not np.isfinite(rows).all():
        number = np.flatnonzero(~np.isfinite(rows).all(axis=1))[0] + 1
        raise InputError("bad_calibration", f"cross {number} has a value that is not a number; measure it again")
    _check_commanded(rows[:, :2], head.field_mm)
    _check_rise(rows[:, 2], head)

    plates = [plate for z in np.unique(rows[:, 2]) if (plate := _fit_plate(rows, float(z))) is not None]
    for plate in plates:
        _check_scale(plate, head.field_mm)
        _check_single_values(plate, head.field_mm)
        _check_handedness(plate)
    _check_heights(plates, plate_height(head))


def _explaining(value: float, expected_mm: float, tolerance: float) -> list[str]:
    return LENGTH.fitting(value, abs(expected_mm) / tolerance, abs(expected_mm) * tolerance)


def _check_commanded(commanded: Floats, field_mm: float) -> None:
    least, greatest = _POSSIBLE_GRID_SHARES
    for name, span in zip("uv", np.ptp(commanded, axis=0), strict=True):
        if span > 0 and not least <= span / field_mm <= greatest:
            problem = f"column {name} spans {span:g}, and head.field_mm is {field_mm:g}"
            raise LENGTH.refusal(problem, span, _explaining(span, GRID_SHARE * field_mm, _UNIT_TOLERANCE))


def _check_rise(heights: Floats, head: Head) -> None:
    """A table with one height is left to the fit, which asks for two."""
    rise = float(np.ptp(heights))
    asked_mm = plate_height(head)
    greatest_mm = _GREATEST_RISE_DEPTHS * max(head.focus_depth_mm, 2 * asked_mm)
    if rise > 0 and not LEAST_RISE_MM <= rise <= greatest_mm:
        problem = f"the plates' z are {rise:g} apart, and must be {LEAST_RISE_MM:g} to {greatest_mm:g} mm apart"
        farthest = float(heights[np.abs(heights).argmax()])
        raise LENGTH.refusal(problem, farthest, _explaining(farthest, asked_mm, _UNIT_TOLERANCE))


def _fit_plate(rows: Floats, z: float) -> _Plate | None:
    """None if the plate's crosses lie in a row, and so show no scale."""
    indices = np.flatnonzero(rows[:, 2] == z)
    basis = np.column_stack([rows[indices, :2], np.ones(len(indices))])
    if np.linalg.matrix_rank(basis) < basis.shape[1]:
        return None
    measured = rows[indices, 3:]
    coefficients = np.array([_robust_fit(basis, column) for column in measured.T])
    return _Plate(z, indices.astype(np.int64) + 1, measured, basis @ coefficients.T, coefficients[:, :2])


def _robust_fit(basis: Floats, values: Floats) -> Floats:
    """The coefficients with the least sum of absolute residuals, which a few wild values do not move."""
    typical_size = np.median(np.abs(values - np.median(values))) or 1.0
    weights = np.ones(len(values))
    for _ in range(_ROBUST_ROUNDS):
        coefficients = np.linalg.lstsq(basis * weights[:, None], values * weights)[0]
        residuals = np.abs(basis @ coefficients - values)
        weights = np.maximum(residuals, _LEAST_RESIDUAL_SHARE * typical_size) ** -0.5
    return np.asarray(coefficients, float)


def _check_scale(plate: _Plate, field_mm: float) -> None:
    least, greatest = _POSSIBLE_SCALES
    span_mm = GRID_SHARE * field_mm
    for name, scale in zip("xy", plate.scales, strict=True):
        if not least <= scale <= greatest:
            span = float(f"{scale * span_mm:.4g}")
            problem = f"on the plate at z = {plate.z:g}, column {name} has {span:g} for {span_mm:g} mm of the grid"
            raise LENGTH.refusal(problem, span, _explaining(span, span_mm, _UNIT_TOLERANCE))


def _check_single_values(plate: _Plate, field_mm: float) -> None:
    """A wild value that no unit explains is left to the fit, whose residuals name it."""
    is_wild = np.abs(plate.measured - plate.expected) > _SLIP_SHARE * field_mm
    for row, axis in np.argwhere(is_wild):
        value = plate.measured[row, axis]
        expected_mm = plate.expected[row, axis]
        likely = _explaining(value, expected_mm, _SLIP_TOLERANCE)
        if likely:
            problem = f"cross {plate.numbers[row]} has {'xy'[axis]} = {value:g}, where about {expected_mm:.0f} belongs"
            raise LENGTH.refusal(problem, value, likely)


def _check_handedness(plate: _Plate) -> None:
    if np.linalg.det(plate.slopes) < 0:
        message = (
            f"the plate at z = {plate.z:g} is a mirror image of the grid, so nothing was saved; "
            "see whether x and y are swapped, one has the wrong sign, or the marking program mirrors the field"
        )
        raise InputError("bad_calibration", message)


def _check_heights(plates: list[_Plate], asked_mm: float) -> None:
    """Refuse a z that is the asked height in another unit, if the field is then truer in the focal plane too."""
    heights = np.array([plate.z for plate in plates])
    scales = np.array([plate.scales.mean() for plate in plates])
    if len(plates) <= 1:
        return
    for index, z in enumerate(heights):
        for unit in _explaining(z, asked_mm, _HEIGHT_TOLERANCE):
            converted = heights.copy()
            converted[index] *= LENGTH.mistaken[unit]
            spans_the_focal_plane = converted.min() < 0 < converted.max()
            if spans_the_focal_plane and _scale_error(converted, scales) < _scale_error(heights, scales):
                raise LENGTH.refusal(f"a plate has z = {z:g}, which its grid's size belies", z, [unit])


def _scale_error(heights: Floats, scales: Floats) -> float:
    """How far from 1 the field's scale is at z = 0."""
    _, in_focal_plane = np.polyfit(heights, scales, 1)
    return abs(float(in_focal_plane) - 1)
