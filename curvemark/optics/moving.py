"""Marking a part that is off the field's centre, or moving through it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from curvemark.config.line import Line
from curvemark.errors import Rejected
from curvemark.fills.timing import firing_times
from curvemark.numerics.arrays import Floats
from curvemark.optics import reach
from curvemark.optics.field_distortion import commands
from curvemark.paths import Paths

# Aiming changes the paths' lengths and so the firing times, on which the aim depends in turn. Each round of
# aiming shrinks the error by the ratio of the belt's speed to the marking speed.
_MOST_ROUNDS = 60
_SETTLED_MM = 2e-3  # the aim stands once no vertex would miss by more than this

# Travel can turn a tiny move round, which changes its corners' delays, so the times may swing from round to round.
# After the first rounds they go only half of the way, and a small miss is good enough.
_QUICK_ROUNDS = 6
_HARMLESS_MM = 0.02


class AimedPaths(NamedTuple):
    """The vectors for a part at one place and speed on the belt."""

    paths: Paths  #: the commanded x and y, and the surface's height as z
    seconds: float  #: from the start of the mark until the beam reaches its last vertex
    span: tuple[float, float]  #: the least and the greatest field x that the mirrors reach, in mm


def aim_moving(on_part: Paths, line: Line, offset: float, speed: float) -> AimedPaths:
    """Aim each vertex for where it will be when it is fired.

    `on_part` is the mark with the part at the field's centre. The part is `offset` mm along x from there when the
    mark starts, and moves at `speed` mm/s. A station that tracks the belt adds the travel itself, in the focal
    plane, so it is sent only the rest. Raises `Rejected` if a pen is too slow to keep up with the belt.
    """
    times = np.zeros(len(on_part.points))
    attempts = []
    for number in range(_MOST_ROUNDS):
        attempt = _aim_for(times, on_part, line, offset, speed)
        is_quick = number < _QUICK_ROUNDS
        if attempt.miss_mm <= (_SETTLED_MM if is_quick else _HARMLESS_MM):
            return attempt.aimed
        attempts.append(attempt)
        times = attempt.true_times if is_quick else (times + attempt.true_times) / 2

    best = min(attempts, key=lambda attempt: attempt.miss_mm)
    if best.miss_mm > line.conveyor.tolerance_mm / 2:
        slowest = on_part.pens_or(line.pen).column("mark_speed_mm_s").min()
        message = f"with its delays, a pen of {slowest:g} mm/s cannot follow a part that moves at {speed:.0f} mm/s"
        raise Rejected("pen_too_slow", message)
    return best.aimed


class _Attempt(NamedTuple):
    aimed: AimedPaths
    true_times: Floats  #: (n,), when each of its vertices would really be fired
    miss_mm: float  #: the most that the belt is then from where the aim assumed it


def _aim_for(times: Floats, on_part: Paths, line: Line, offset: float, speed: float) -> _Attempt:
    """One round: aim each vertex as if it were fired at its time."""
    travel = speed * times
    targets = on_part.points.copy()
    targets[:, 0] += offset + travel
    field = commands(targets, line.head)
    span = (float(field[:, 0].min()), float(field[:, 0].max()))
    if line.station.tracks_belt:
        field[:, 0] -= travel

    paths = on_part.with_points(np.column_stack([field, targets[:, 2]]))
    true_times = firing_times(paths, line.pen)
    aimed = AimedPaths(paths, seconds=float(true_times[-1]), span=span)
    return _Attempt(aimed, true_times, miss_mm=float(np.abs(speed * true_times - travel).max()))


def check_travel(paths: Paths, span: tuple[float, float], incidence: float, farthest: float, line: Line) -> None:
    """Raise `Rejected` unless the head reaches a mark all along its travel.

    `paths` and `span` come from `aim_moving`. `incidence` is the mark's worst, in degrees, with the part at the
    field's centre. The part gets as much as `farthest` mm from there, where the beam leans further.
    """
    head = line.head
    least_x, greatest_x = span
    y = paths.points[:, 1]
    corners = np.array([[least_x, y.min()], [greatest_x, y.max()]])
    field_check = reach.outside_field(corners, corners, head)
    if field_check.failed.any():
        raise Rejected(field_check.code, f"as the part travels, {field_check.explain()}")

    beam_slope = abs(farthest * head.convergence[0])
    added_lean = math.degrees(math.atan(beam_slope))
    if incidence + added_lean > head.max_incidence_deg:
        raise Rejected("too_steep", f"as the part travels, the incidence may pass {head.max_incidence_deg:g} degrees")
