"""How long a galvo takes over some paths.

Each path costs a jump, the jump delay, the laser-on delay, its length at the marking speed, and
the laser-off delay. Each corner costs the corner delay times 1 - cos of its angle, as with a
controller's variable polygon delay, so a smooth curve costs nothing however finely it is cut.
"""

from __future__ import annotations

import numpy as np

from curvemark.config.pen import Pen
from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import kernel
from curvemark.paths import Paths
from curvemark.report import Marking


def firing_times(paths: Paths, pen: Pen) -> Floats:
    """When the beam reaches each vertex, in seconds from the start of the mark."""
    return _walk(paths, pen)[0]


def marking(paths: Paths, pen: Pen) -> Marking:
    _, seconds, length, jumps, closed = _walk(paths, pen)
    return Marking(seconds, length, jumps, len(paths) - closed, closed)


def _walk(paths: Paths, pen: Pen) -> tuple[Floats, float, float, float, int]:
    before, after = 1e-6 * (pen.jump_delay_us + pen.laser_on_delay_us), 1e-6 * pen.laser_off_delay_us
    speeds = pen.mark_speed_mm_s, pen.jump_speed_mm_s
    return _times(paths.points, paths.starts, *speeds, before, after, 1e-6 * pen.corner_delay_us)


@kernel
def _times(
    points: Floats, starts: Ints, mark_speed: float, jump_speed: float, before: float, after: float, corner: float
) -> tuple[Floats, float, float, float, int]:
    times = np.empty(len(points))
    now = marked = jumped = 0.0
    closed = 0
    for path in range(len(starts) - 1):
        first, last = starts[path], starts[path + 1] - 1
        if path:
            jump = np.hypot(points[first, 0] - points[first - 1, 0], points[first, 1] - points[first - 1, 1])
            now, jumped = now + jump / jump_speed, jumped + jump
        now += before
        times[first], heading_x, heading_y = now, np.nan, np.nan
        for n in range(first + 1, last + 1):
            dx, dy = points[n, 0] - points[n - 1, 0], points[n, 1] - points[n - 1, 1]
            step = np.sqrt(dx * dx + dy * dy)
            if step > 0:
                if heading_x == heading_x:
                    now += corner * (1 - (dx * heading_x + dy * heading_y) / step)
                now, marked, heading_x, heading_y = now + step / mark_speed, marked + step, dx / step, dy / step
            times[n] = now
        now += after
        closed += (
            last - first > 2
            and abs(points[first, 0] - points[last, 0]) + abs(points[first, 1] - points[last, 1]) < 1e-9
        )
    return times, now, marked, jumped, closed
