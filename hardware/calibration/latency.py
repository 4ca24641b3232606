"""How late the encoder's counts are, with the camera as the witness.

A part lies still on the belt, so the count less the part's x in the camera is the same at any speed. A count that is
late by some time falls short by that time's travel. So the latency is the slope of that difference against the speed.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from curvemark import InputError
from curvemark.numerics.arrays import Floats
from hardware.calibration.units import DELAY, LENGTH

_NEXT_PART_MM = 25.0  # a place that is this far from the one before belongs to another part
_LEAST_SPEED_RANGE_MM_S = 20.0  # a part tells something only if it was seen at speeds this far apart
_FEWEST_FIXES = 4  # of one part
_GREATEST_ERROR_MS = 3.0
_CAMERA_LATENCY_MS = ((0.5, 2000.0), (5.0, 500.0))  # what it can be unless it is 0, and what it usually is
_FASTEST_BELT_MM_S = 2000.0  # under a camera that must see each part several times
_USUAL_BELT_MM_S = (40.0, 500.0)


class LatencyFit(NamedTuple):
    latency_ms: float
    error_ms: float  #: its standard error
    part_count: int  #: of those that were seen at different speeds


def check_camera_latency(latency_ms: float) -> None:
    """The counts' latency is measured against the frames', so a wrong unit there would spoil it."""
    if latency_ms != 0:
        DELAY.require("camera.latency_ms", latency_ms, *_CAMERA_LATENCY_MS)


def fit_latency(fixes: Sequence[tuple[float, float]]) -> LatencyFit:
    """Fit one slope to all parts, each of which has its own place.

    Each fix is a part's place in mm and the belt's speed in mm/s, in the order in which they were taken.
    """
    table = np.array(fixes, float).reshape(-1, 2)
    _check_speed(float(np.abs(table[:, 1]).max(initial=0)))
    parts = _telling_parts(table)
    if not parts:
        raise InputError("bad_calibration", "no part was seen at two speeds; stop the belt with one under the camera")
    places, speeds = np.concatenate([part - part.mean(axis=0) for part in parts]).T
    slope_s = speeds @ places / (speeds @ speeds)
    residuals = places - slope_s * speeds
    freedoms = len(places) - len(parts) - 1
    error_s = np.sqrt(residuals @ residuals / freedoms / (speeds @ speeds))

    fit = LatencyFit(float(-1000 * slope_s), float(1000 * error_s), len(parts))
    if fit.error_ms > _GREATEST_ERROR_MS:
        message = f"the latency is uncertain by {fit.error_ms:.0f} ms; watch for longer, with parts that do not roll"
        raise InputError("bad_calibration", message)
    if fit.latency_ms < -_GREATEST_ERROR_MS:
        message = f"the frames are {-fit.latency_ms:.0f} ms later than the counts; add that to camera.latency_ms"
        raise InputError("bad_calibration", message)
    return fit


def _check_speed(fastest_mm_s: float) -> None:
    """The belt's speed comes from `counts_per_mm`, so one that cannot be used may show a wrong unit there."""
    if fastest_mm_s == 0 or _LEAST_SPEED_RANGE_MM_S <= fastest_mm_s <= _FASTEST_BELT_MM_S:
        return
    message = f"the belt seems to run at {fastest_mm_s:.3g} mm/s, which tells nothing of the latency"
    likely = LENGTH.fitting(fastest_mm_s, *_USUAL_BELT_MM_S)
    if likely:
        message += f"; if it does not, conveyor.counts_per_mm or speed_mm_s looks to be in {' or '.join(likely)}"
    raise InputError("bad_calibration", message)


def _telling_parts(fixes: Floats) -> list[Floats]:
    """The fixes, (n, 2), of each part that was seen often enough, and at different speeds."""
    firsts_of_later_parts = np.flatnonzero(np.abs(np.diff(fixes[:, 0])) > _NEXT_PART_MM) + 1
    parts = [part for part in np.split(fixes, firsts_of_later_parts) if len(part) >= _FEWEST_FIXES]
    return [part for part in parts if np.ptp(part[:, 1]) >= _LEAST_SPEED_RANGE_MM_S]
