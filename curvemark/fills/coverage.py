"""Which points a set of paths comes near."""

from __future__ import annotations

import numpy as np
import shapely

from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.binning import bin_points, bins_between
from curvemark.numerics.jit import kernel
from curvemark.paths import Paths

_SAMPLES = 1500
_PLASTIC = np.array([0.7548776662466927, 0.5698402909980532])  # steps of the R2 sequence: even, and on no lattice


def near(points: Floats, paths: Paths, radius: float) -> Bools:
    """Whether each point, (n, 2), lies within `radius` of a path."""
    return _near(points, paths.points, paths.starts, radius)


def sample_area(region: shapely.Geometry) -> Floats:
    """Evenly spread points, (n, 2), inside a region."""
    low, high = np.reshape(region.bounds, (2, 2))
    count = int(min(_SAMPLES * np.prod(high - low) / region.area, 40 * _SAMPLES))
    points = low + (high - low) * ((0.5 + np.arange(count)[:, None] * _PLASTIC) % 1)
    shapely.prepare(region)
    inside = points[shapely.contains_xy(region, points[:, 0], points[:, 1])]
    return np.asarray(inside if len(inside) else shapely.get_coordinates(region.point_on_surface()))


@kernel
def _near(points: Floats, vertices: Floats, starts: Ints, radius: float) -> Bools:
    x0, y0, size, bins, firsts, members = bin_points(points)
    found = np.zeros(len(points), np.bool_)
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1] - 1):
            ax, ay = vertices[n, 0], vertices[n, 1]
            dx, dy = vertices[n + 1, 0] - ax, vertices[n + 1, 1] - ay
            i0, i1 = bins_between(min(ax, ax + dx) - radius - x0, max(ax, ax + dx) + radius - x0, size, bins)
            for i in range(i0, i1):
                # The stretch of the segment that is within reach of this column of bins.
                enter, leave = 0.0, 1.0
                if dx != 0:
                    enter = min(max((x0 + i * size - radius - ax) / dx, 0.0), 1.0)
                    leave = min(max((x0 + (i + 1) * size + radius - ax) / dx, 0.0), 1.0)
                low, high = ay + min(enter * dy, leave * dy), ay + max(enter * dy, leave * dy)
                j0, j1 = bins_between(low - radius - y0, high + radius - y0, size, bins)
                for slot in range(firsts[i * bins + j0], firsts[i * bins + j1]):
                    m = members[slot]
                    if not found[m]:
                        px, py = points[m, 0] - ax, points[m, 1] - ay
                        share = min(max((px * dx + py * dy) / max(dx * dx + dy * dy, 1e-30), 0.0), 1.0)
                        found[m] = (px - share * dx) ** 2 + (py - share * dy) ** 2 <= radius * radius
    return found
