"""How well paths cover an area: sample points of the area, and the test of which points a path comes near."""

from __future__ import annotations

import numpy as np
import shapely

from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.binning import bin_points, bins_between
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths

_SAMPLES = 1500  # wanted inside the region
_MOST_TRIES = 40 * _SAMPLES  # bounds the work for a region that fills little of its bounding box

# The steps of the R2 sequence: one over the plastic number, and one over its square. Its points are evenly spread,
# but lie on no lattice that fill lines could follow.
_R2_STEPS = np.array([0.7548776662466927, 0.5698402909980532])

_LEAST_SQUARED_LENGTH = 1e-30  # avoids a division by zero for a segment of no length


def sample_area(region: shapely.Geometry) -> Floats:
    """Evenly spread points, (n, 2), inside a region. There is at least one."""
    low, high = np.reshape(region.bounds, (2, 2))
    box_size = high - low
    tries_needed = _SAMPLES * np.prod(box_size) / region.area
    tries = int(min(tries_needed, _MOST_TRIES))
    in_unit_square = (0.5 + np.arange(tries)[:, None] * _R2_STEPS) % 1
    points = low + box_size * in_unit_square

    shapely.prepare(region)
    is_inside = shapely.contains_xy(region, points[:, 0], points[:, 1])
    samples = points[is_inside]
    if not len(samples):
        samples = shapely.get_coordinates(region.point_on_surface())
    return np.asarray(samples)


def near_paths(points: Floats, paths: Paths, radius: float) -> Bools:
    """Whether each point, (n, 2), lies within `radius` mm of a path."""
    return _near_paths(points, paths.points, paths.starts, radius)


@kernel
def _near_paths(points: Floats, vertices: Floats, starts: Ints, radius: float) -> Bools:
    """Sort the points into bins, and test each segment against the points in the bins along it."""
    x0, y0, size, per_side, firsts, members = bin_points(points)
    is_near = np.zeros(len(points), np.bool_)
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1] - 1):
            # The segment runs from (x, y) to (x + dx, y + dy).
            x = vertices[n, 0]
            y = vertices[n, 1]
            dx = vertices[n + 1, 0] - x
            dy = vertices[n + 1, 1] - y
            left = min(x, x + dx) - radius
            right = max(x, x + dx) + radius
            i_start, i_stop = bins_between(left - x0, right - x0, size, per_side)
            for i in range(i_start, i_stop):
                # Only part of the segment is within reach of this column of bins.
                reach_left = x0 + i * size - radius
                reach_right = x0 + (i + 1) * size + radius
                low, high = _y_range_between(x, y, dx, dy, reach_left, reach_right)
                j_start, j_stop = bins_between(low - radius - y0, high + radius - y0, size, per_side)
                for slot in range(firsts[i * per_side + j_start], firsts[i * per_side + j_stop]):
                    point = members[slot]
                    if not is_near[point]:
                        squared_distance = _squared_distance(points[point, 0] - x, points[point, 1] - y, dx, dy)
                        is_near[point] = squared_distance <= radius * radius
    return is_near


@inline
def _y_range_between(x: float, y: float, dx: float, dy: float, left: float, right: float) -> tuple[float, float]:
    """The least and greatest y that the segment from (x, y) along (dx, dy) has between x = left and x = right."""
    s = 0.0
    t = 1.0
    if dx != 0:
        s = _clamp_to_segment((left - x) / dx)
        t = _clamp_to_segment((right - x) / dx)
    low = y + min(s * dy, t * dy)
    high = y + max(s * dy, t * dy)
    return low, high


@inline
def _squared_distance(x: float, y: float, dx: float, dy: float) -> float:
    """The squared distance of the point (x, y) from the segment that runs from the origin to (dx, dy)."""
    squared_length = max(dx * dx + dy * dy, _LEAST_SQUARED_LENGTH)
    t = _clamp_to_segment((x * dx + y * dy) / squared_length)
    return (x - t * dx) ** 2 + (y - t * dy) ** 2


@inline
def _clamp_to_segment(t: float) -> float:
    """A segment's parameter runs from 0 at its start to 1 at its end."""
    return min(max(t, 0.0), 1.0)
