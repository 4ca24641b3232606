"""Checks that the lengths which describe the camera's target are in mm."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from curvemark import InputError, Line
from curvemark.numerics.arrays import Floats
from hardware.calibration.units import LENGTH, Units

_DISTANCE_TOLERANCE_MM = 3.0  # between two balls, as the camera sees them and as the table says
_POSSIBLE_HEIGHT_MM = (0.0, 500.0)
_USUAL_HEIGHT_MM = (1.0, 100.0)
_USUAL_TRAVEL_MM = (150.0, 3000.0)
_AGREEMENT_SHARE = 0.25  # of the travel: a camera this near to where line.toml has it confirms the travel


def check_heights(places: Floats) -> None:
    """The plate's own height moves all balls alike, so the camera cannot check it. `places` is (n, 3)."""
    if not np.isfinite(places).all():
        raise InputError("bad_calibration", "the target has a value that is not a number")
    LENGTH.require("the target's z", float(np.median(places[:, 2])), _POSSIBLE_HEIGHT_MM, _USUAL_HEIGHT_MM)


def check_places(places: Floats, seen: Floats) -> None:
    """Refuse a table of places if it fits the balls seen, both (n, 3), once some of it is converted to mm."""
    seen_distances = np.sort(pdist(seen))
    for name, cells in _parts_of_table(len(places)).items():
        for unit, factor in LENGTH.mistaken.items():
            converted = places.copy()
            converted[cells] *= factor
            if np.abs(np.sort(pdist(converted)) - seen_distances).max() < _DISTANCE_TOLERANCE_MM:
                values = places[cells].ravel()
                largest = float(values[np.abs(values).argmax()])
                problem = f"the balls do not lie as the target says, which has {largest:g} in {name}"
                raise LENGTH.refusal(problem, largest, [unit])


def check_travel(travel: float, camera_position: Floats, line: Line) -> None:
    """Refuse a travel that puts the camera, (3,) in the station frame, where it cannot be.

    A wrong travel leaves no residual, since it only moves the camera along the belt.
    """
    if travel == 0:
        return
    found_x, found_y, _ = camera_position
    mistaken = {**LENGTH.mistaken, "encoder counts": 1 / abs(line.conveyor.counts_per_mm)}
    units = Units("mm", mistaken)

    likely = []
    if line.camera.to_station is not None:
        expected_travel = travel + line.camera.to_station[0][3] - found_x
        leeway = _AGREEMENT_SHARE * abs(expected_travel)
        if abs(travel - expected_travel) <= leeway:
            return
        likely = units.fitting(travel, abs(expected_travel) - leeway, abs(expected_travel) + leeway)

    stands_in_the_head = max(abs(found_x), abs(found_y)) < line.head.field_mm
    is_too_far = abs(travel) > _USUAL_TRAVEL_MM[1]
    if likely or stands_in_the_head or is_too_far:
        problem = f"--travel {travel:g} puts the camera at x = {found_x:.0f} mm (if that is so, add --trust-travel)"
        raise units.refusal(problem, travel, likely or units.fitting(travel, *_USUAL_TRAVEL_MM))


def _parts_of_table(row_count: int) -> dict[str, tuple[slice, slice]]:
    """The sets of cells that may share a wrong unit, by name."""
    every = slice(None)
    parts = {"columns x and y": (every, slice(2)), "its columns": (every, every)}
    for column, axis in enumerate("xyz"):
        parts[f"column {axis}"] = (every, slice(column, column + 1))
    for row in range(row_count):
        parts[f"row {row + 1}"] = (slice(row, row + 1), every)
    return parts
