"""From a mark on its part to what the tracker needs to time it, and to the vectors for one order."""

from __future__ import annotations

import numpy as np

from curvemark import Line, Paths, Rejected
from curvemark.fills.timing import firing_times
from curvemark.optics.field_distortion import for_station
from curvemark.optics.moving import AimedPaths, aim_moving, check_travel
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import MarkProfile, Vertex

_MOMENTS = 16  # a mark's vertices are cut into this many runs, and each run's extremes are kept


def profile_of(on_part: Paths, line: Line) -> MarkProfile:
    seconds = firing_times(for_station(on_part, line.head), line.pen)
    x = on_part.points[:, 0]
    extremes = []
    for run in np.array_split(np.arange(len(x)), min(_MOMENTS, len(x))):
        for index in (run[x[run].argmin()], run[x[run].argmax()]):
            extremes.append(Vertex(float(seconds[index]), float(x[index])))

    convergence_x, _ = line.head.convergence
    lean = np.abs(convergence_x * on_part.points[:, 2]).max()
    return MarkProfile(tuple(extremes), float(seconds[-1]), float(lean))


def aim(on_part: Paths, incidence: float, order: Fire, line: Line) -> AimedPaths:
    """Aim a mark on the belt as an order says. Raises `Rejected` if the head cannot reach it all along its travel.

    `incidence` is the mark's worst, in degrees, with its part at the field's centre.
    """
    aimed = aim_moving(on_part, line, order.offset_mm, order.speed)
    end_offset = order.offset_mm + order.speed * aimed.seconds
    try:
        check_travel(aimed.paths, aimed.span, incidence, max(abs(order.offset_mm), abs(end_offset)), line)
    except Rejected as error:
        least_x, greatest_x = aimed.span
        would_fit_in_field = greatest_x - least_x < line.head.field_mm
        if order.late_mm > 0 and would_fit_in_field:
            raise Rejected("late", f"the mark would start {order.late_mm:.0f} mm late, and {error}") from None
        raise
    return aimed
