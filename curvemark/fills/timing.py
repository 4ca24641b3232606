"""How long the head takes to mark some paths.

Each path costs a jump, the jump delay, the laser-on delay, its length at the marking speed, and
the laser-off delay. Each corner costs the corner delay times 1 - cos of its angle, as with a marking
board's variable polygon delay, so a smooth curve costs nothing however finely it is cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.config.pen import Pen
from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths
from curvemark.report import Marking

_SECONDS_PER_US = 1e-6
_CLOSING_GAP_MM = 1e-9  # a path whose ends are nearer than this is a ring


class _PenTiming(NamedTuple):
    """The pen's speeds in mm/s and its delays in seconds, as the kernel takes them."""

    mark_speed: float
    jump_speed: float
    delay_before_path: float
    delay_after_path: float
    corner_delay: float


class _Timeline(NamedTuple):
    """The course of a whole mark."""

    vertex_times_s: Floats  #: (n,), when the beam reaches each vertex
    total_s: float
    marked_mm: float
    jumped_mm: float
    ring_count: int


def firing_times(paths: Paths, pen: Pen) -> Floats:
    """When the beam reaches each vertex, (n,), in seconds from the start of the mark."""
    return _timeline(paths, pen).vertex_times_s


def marking(paths: Paths, pen: Pen) -> Marking:
    """The time, the lengths and the counts that the report gives for these paths."""
    timeline = _timeline(paths, pen)
    return Marking(
        time_s=timeline.total_s,
        length_mm=timeline.marked_mm,
        jump_mm=timeline.jumped_mm,
        line_count=len(paths) - timeline.ring_count,
        ring_count=timeline.ring_count,
    )


def _timeline(paths: Paths, pen: Pen) -> _Timeline:
    timing = _PenTiming(
        mark_speed=pen.mark_speed_mm_s,
        jump_speed=pen.jump_speed_mm_s,
        delay_before_path=_SECONDS_PER_US * (pen.jump_delay_us + pen.laser_on_delay_us),
        delay_after_path=_SECONDS_PER_US * pen.laser_off_delay_us,
        corner_delay=_SECONDS_PER_US * pen.corner_delay_us,
    )
    return _follow_beam(paths.points, paths.starts, timing)


@kernel
def _follow_beam(points: Floats, starts: Ints, timing: _PenTiming) -> _Timeline:
    """Follow the beam from the first vertex to the last, and add up its time and its travel."""
    vertex_times = np.empty(len(points))
    now = 0.0
    marked = 0.0
    jumped = 0.0
    ring_count = 0
    for path in range(len(starts) - 1):
        first = starts[path]
        last = starts[path + 1] - 1
        if path > 0:
            jump_x = points[first, 0] - points[first - 1, 0]
            jump_y = points[first, 1] - points[first - 1, 1]
            jump = np.hypot(jump_x, jump_y)
            now += jump / timing.jump_speed
            jumped += jump
        now += timing.delay_before_path
        vertex_times[first] = now

        # The heading is the unit vector along the previous segment. It is NaN until there is one.
        heading_x = np.nan
        heading_y = np.nan
        for n in range(first + 1, last + 1):
            dx = points[n, 0] - points[n - 1, 0]
            dy = points[n, 1] - points[n - 1, 1]
            length = np.sqrt(dx * dx + dy * dy)
            if length > 0:
                if not np.isnan(heading_x):
                    cos_turn = (dx * heading_x + dy * heading_y) / length
                    now += timing.corner_delay * (1 - cos_turn)
                now += length / timing.mark_speed
                marked += length
                heading_x = dx / length
                heading_y = dy / length
            vertex_times[n] = now

        now += timing.delay_after_path
        if _is_ring(points, first, last):
            ring_count += 1
    return _Timeline(vertex_times, now, marked, jumped, ring_count)


@inline
def _is_ring(points: Floats, first: int, last: int) -> bool:
    """Whether the path from vertex `first` to vertex `last` has at least three segments and returns to its start."""
    if last - first < 3:
        return False
    gap = abs(points[first, 0] - points[last, 0]) + abs(points[first, 1] - points[last, 1])
    return bool(gap < _CLOSING_GAP_MM)
