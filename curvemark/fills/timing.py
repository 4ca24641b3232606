"""How long the head takes to mark some paths.

Each path costs a jump, the jump delay, the laser-on delay, its length at the marking speed, the
laser-off delay and the mark delay. Each corner costs the corner delay times 1 - cos of its angle, as with
a marking board's variable polygon delay, so a smooth curve costs nothing however finely it is cut.

Each path has its own pen if the paths have pens. The functions' `pen` is the line's, for paths that have none.
With an even dose, a move takes as long as its length on the part does at the marking speed.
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

# The columns of the kernel's table of pens. Speeds are in mm/s, and delays in seconds.
_MARK_SPEED, _JUMP_SPEED, _DELAY_BEFORE_PATH, _DELAY_AFTER_PATH, _CORNER_DELAY = range(5)
_NO_LENGTHS = np.empty(0)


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


def move_speeds(paths: Paths, pen: Pen, axes: int = 2) -> Floats:
    """The speed of the move that ends at each vertex, (n,) in mm/s. A jump has its path's mark speed.

    A scan card measures a speed in the field. For a machine that counts the move's z too, `axes` is 3.
    """
    pens = paths.pens_or(pen)
    speeds = np.repeat(pens.column("mark_speed_mm_s"), np.diff(paths.starts))
    if pens.surface_mm is None:
        return speeds
    commanded_mm = paths.with_points(paths.points[:, :axes]).move_lengths()
    is_paced = (pens.surface_mm > 0) & (commanded_mm > 0)
    speeds[is_paced] *= commanded_mm[is_paced] / pens.surface_mm[is_paced]
    return speeds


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
    pens = paths.pens_or(pen)
    table = np.array([_timing_of(named.pen) for named in pens.table])
    surface_mm = _NO_LENGTHS if pens.surface_mm is None else pens.surface_mm
    return _follow_beam(paths.points, paths.starts, table, pens.of_path, surface_mm)


def _timing_of(pen: Pen) -> tuple[float, ...]:
    """A pen's row in the kernel's table."""
    return (
        pen.mark_speed_mm_s,
        pen.jump_speed_mm_s,
        _SECONDS_PER_US * (pen.jump_delay_us + pen.laser_on_delay_us),
        _SECONDS_PER_US * (pen.laser_off_delay_us + pen.mark_delay_us),
        _SECONDS_PER_US * pen.corner_delay_us,
    )


@kernel
def _follow_beam(points: Floats, starts: Ints, table: Floats, pen_of_path: Ints, surface_mm: Floats) -> _Timeline:
    """Follow the beam from the first vertex to the last, and add up its time and its travel."""
    vertex_times = np.empty(len(points))
    now = 0.0
    marked = 0.0
    jumped = 0.0
    ring_count = 0
    for path in range(len(starts) - 1):
        first = starts[path]
        last = starts[path + 1] - 1
        pen = pen_of_path[path]
        if path > 0:
            jump_x = points[first, 0] - points[first - 1, 0]
            jump_y = points[first, 1] - points[first - 1, 1]
            jump = np.hypot(jump_x, jump_y)
            now += jump / table[pen, _JUMP_SPEED]
            jumped += jump
        now += table[pen, _DELAY_BEFORE_PATH]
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
                    now += table[pen, _CORNER_DELAY] * (1 - cos_turn)
                is_paced = len(surface_mm) > 0 and surface_mm[n] > 0
                now += (surface_mm[n] if is_paced else length) / table[pen, _MARK_SPEED]
                marked += length
                heading_x = dx / length
                heading_y = dy / length
            vertex_times[n] = now

        now += table[pen, _DELAY_AFTER_PATH]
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
