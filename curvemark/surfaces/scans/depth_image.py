"""A depth image: points on the grid of the view that measured them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats, Ints
from curvemark.numerics.jit import kernel


@dataclass(frozen=True, eq=False)
class DepthImage:
    """The grid stays as it came. Most of a frame is belt, so only the points in use are converted."""

    grid: Floats  #: (H, W, 3 or more), in the view's own axes and unit
    to_station: Floats  #: (3, 4), from those to station mm
    depth: Floats  #: (H, W), mm along the view; NaN where nothing was measured
    eye: Floats  #: (3,), station mm
    pitch_mm: float = 0.0  #: between neighbouring pixels of a parallel view
    pitch_per_mm: float = 0.0  #: and of a camera's, for each mm of depth
    belt: tuple[XYZ, float] | None = None  #: its plane in the station frame, if it has been calibrated

    def pitch(self, depth: float) -> float:
        return self.pitch_mm + self.pitch_per_mm * depth

    def points(self, pixels: Ints) -> Floats:
        """Station points, (n, 3), for flat pixel indices."""
        return _points(self.grid.reshape(-1, self.grid.shape[2]), pixels, self.to_station)


@kernel
def _points(grid: Floats, pixels: Ints, matrix: Floats) -> Floats:
    points = np.empty((len(pixels), 3))
    for n in range(len(pixels)):
        x, y, z = grid[pixels[n], 0], grid[pixels[n], 1], grid[pixels[n], 2]
        for k in range(3):
            points[n, k] = matrix[k, 0] * x + matrix[k, 1] * y + matrix[k, 2] * z + matrix[k, 3]
    return points


@kernel
def spread_over(depth: Floats, count: int) -> Ints:
    """The flat indices of up to `count` measured pixels, by golden-ratio steps that favour no row or column."""
    flat, pixels, found, place = depth.reshape(depth.size), np.empty(count, np.int64), 0, 0.0
    for _ in range(depth.size):
        pixel, place = int(place * depth.size), place + 0.6180339887498949
        place -= int(place)
        if found < count and flat[pixel] == flat[pixel]:
            pixels[found] = pixel
            found += 1
        if found == count:
            break
    return pixels[:found]
