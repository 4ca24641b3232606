"""The grid of power against speed by which a material's pen is found."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from curvemark import InputError, Line
from curvemark.config.pen import Pen
from hardware.calibration.units import LENGTH, POWER, SPEED

MOST_STEPS = 7  # on each axis, since the squares and their labels are the 64 elements that a recipe may have
SQUARE_SVG = b'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"><rect width="1" height="1"/></svg>\n'

_DEFAULT_STEPS = 5
_DEFAULT_POWERS_PCT = (10.0, 90.0)
_DEFAULT_SLOWEST_SHARE = 0.2  # of the pen's own speed, which is the fastest

# What a typed value can be at all, and what it usually is.
_SPEED_MM_S = ((10.0, 30_000.0), (100.0, 9000.0))
_LEAST_SQUARE_MM = 0.5  # a smaller one cannot be judged, nor its label read
_USUAL_SQUARE_MM = (2.0, 12.0)
_MOST_LINES_A_SPOT = 25  # fill lines that lie closer only burn the same track again
_USUAL_SPACING_MM = (0.02, 0.3)

# As shares of a square's side.
_PITCH = 1.4
_LABEL_HEIGHT = 0.28
_LABEL_GAP = 0.25


def default_powers(line: Line) -> list[float]:
    """Evenly spaced powers within the line's limits."""
    return _steps(_DEFAULT_POWERS_PCT, line.pen_limits.power_pct)


def default_speeds(line: Line, pen: Pen) -> list[float]:
    """Evenly spaced speeds up to the pen's own, within the line's limits."""
    fastest = pen.mark_speed_mm_s
    return _steps((_DEFAULT_SLOWEST_SHARE * fastest, fastest), line.pen_limits.mark_speed_mm_s)


def grid_elements(
    powers_pct: Sequence[float], speeds_mm_s: Sequence[float], side_mm: float, square_file: str
) -> list[dict[str, Any]]:
    """A recipe's elements: a filled square for each pair, centred on the origin, and a label for each row and column.

    The power rises to the right and the speed upward. The labels are drawn with the recipe's own pen.
    """
    for name, values in (("powers", powers_pct), ("speeds", speeds_mm_s)):
        if not 1 <= len(values) <= MOST_STEPS:
            raise InputError("bad_option", f"a grid has 1 to {MOST_STEPS} {name}, not {len(values)}")
    for key, values in (("power_pct", powers_pct), ("mark_speed_mm_s", speeds_mm_s)):
        for value in values:
            Pen.parse({key: value})
    xs = _centres(len(powers_pct), side_mm)
    ys = _centres(len(speeds_mm_s), side_mm)
    to_label = side_mm * (0.5 + _LABEL_GAP)
    label = {"font": "stroke", "text_height": round(_LABEL_HEIGHT * side_mm, 3)}

    elements: list[dict[str, Any]] = []
    for y, speed in zip(ys, sorted(speeds_mm_s), strict=True):
        for x, power in zip(xs, sorted(powers_pct), strict=True):
            pen = {"power_pct": power, "mark_speed_mm_s": speed}
            elements.append({"pattern": square_file, "size": side_mm, "at": [x, y], "pen": pen})
        elements.append({"text": f"{speed:g}", "at": [xs[0] - to_label, y], "anchor": "right", **label})
    for x, power in zip(xs, sorted(powers_pct), strict=True):
        elements.append({"text": f"{power:g}%", "at": [x, ys[0] - to_label], "anchor": "top", **label})
    elements.append({"text": "mm/s", "at": [xs[0] - to_label, ys[-1] + to_label], "anchor": "right", **label})
    return elements


def check_lengths(side_mm: float, spacing_mm: float, line: Line) -> None:
    """Refuse a square or a spacing of its fill lines that is plainly not in mm."""
    LENGTH.require("--square", side_mm, (_LEAST_SQUARE_MM, line.head.field_mm), _USUAL_SQUARE_MM)
    closest_mm = line.head.spot_mm / _MOST_LINES_A_SPOT
    LENGTH.require("--spacing", spacing_mm, (closest_mm, side_mm / 2), _USUAL_SPACING_MM)


def check_pens(powers_pct: Sequence[float], speeds_mm_s: Sequence[float], line: Line) -> None:
    """Refuse powers that are fractions, and speeds that are plainly not in mm/s unless the line's limits allow them."""
    strongest = max(powers_pct)
    is_within_limits = line.pen_limits.power_pct is not None and line.pen_limits.power_pct[1] <= 1
    if 0 < strongest <= 1 and not is_within_limits:
        raise POWER.refusal(f"--power rises only to {strongest:g} %", strongest, list(POWER.mistaken), "bad_option")

    (slowest, fastest), usual = _SPEED_MM_S
    least_allowed, greatest_allowed = line.pen_limits.mark_speed_mm_s or (slowest, fastest)
    possible = (min(slowest, least_allowed), max(fastest, greatest_allowed))
    for speed in speeds_mm_s:
        SPEED.require("--speed", speed, possible, usual)


def _steps(wanted: tuple[float, float], limits: tuple[float, float] | None) -> list[float]:
    """Whole numbers across the wanted range, or across as much of it as the limits allow."""
    least, greatest = limits or wanted
    ends = np.clip(wanted, least, greatest)
    steps = np.linspace(ends[0], ends[1], _DEFAULT_STEPS).round().clip(least, greatest)
    return sorted(set(steps.tolist()))


def _centres(count: int, side_mm: float) -> list[float]:
    return [round((index - (count - 1) / 2) * _PITCH * side_mm, 3) for index in range(count)]
