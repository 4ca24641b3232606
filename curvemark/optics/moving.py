"""Marking a part that is off the field's centre, or moving through it."""

from __future__ import annotations

import math

import numpy as np

from curvemark.config.line import Line
from curvemark.errors import Rejected
from curvemark.fills.timing import firing_times
from curvemark.optics import reach
from curvemark.optics.field_distortion import commands
from curvemark.paths import Paths

_ROUNDS = 4  # aiming changes the lengths and so the times, by belt speed over marking speed each round


def aim_moving(on_part: Paths, line: Line, offset: float, speed: float) -> tuple[Paths, float, tuple[float, float]]:
    """Aim each vertex for where it will be when it is fired.

    `on_part` is the mark with the part at the field's centre. The part is `offset` mm along x when the
    mark starts, and moves at `speed`. Returns commanded x, y and the height; the seconds it takes; and
    the least and greatest x that the mirrors reach. A station that tracks the belt adds the travel
    itself, in the focal plane, so it is sent only the rest.
    """
    moved, times = on_part.points.copy(), np.zeros(len(on_part.points))
    for _ in range(_ROUNDS if speed else 1):
        moved[:, 0] = on_part.points[:, 0] + offset + speed * times
        field = commands(moved, line.head)
        span = float(field[:, 0].min()), float(field[:, 0].max())
        field[:, 0] -= speed * times * line.station.tracks_belt
        times = firing_times(on_part.with_points(field), line.pen)
    return on_part.with_points(np.column_stack([field, moved[:, 2]])), float(times[-1]), span


def check_travel(paths: Paths, span: tuple[float, float], incidence: float, farthest: float, line: Line) -> None:
    """Raise `Rejected` unless the head reaches a mark all along its travel.

    `incidence` is the mark's worst at the centre. At `farthest` mm from there the beam leans further.
    """
    head = line.head
    field = np.array([[span[0], paths.points[:, 1].min()], [span[1], paths.points[:, 1].max()]])
    fault = reach.outside_field(field, field, head)
    if fault.failed.any():
        raise Rejected(fault.code, f"as the part travels, {fault.explain()}")
    if incidence + math.degrees(math.atan(abs(farthest * head.convergence[0]))) > head.max_incidence_deg:
        raise Rejected("too_steep", f"as the part travels, the incidence may pass {head.max_incidence_deg:g} degrees")
