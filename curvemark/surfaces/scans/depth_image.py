"""A depth image: points on the pixel grid of the view that measured them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.jit import kernel
from curvemark.surfaces.scans.planes import Plane

_GOLDEN_STEP = 0.6180339887498949  # the golden ratio less one; steps of this share favour no row or column


@dataclass(frozen=True, eq=False)
class DepthImage:
    """What a camera saw, or what a parallel view of a point cloud shows.

    The grid stays in the axes and unit that it came in. Most of a frame is belt, so only the points that are
    needed are converted to the station frame.
    """

    grid: Floats  #: (H, W, 3 or more), in the view's own axes and unit
    to_station: Floats  #: (3, 4), the affine map from the grid's points to station mm
    depth: Floats  #: (H, W), mm along the view; NaN where nothing was measured
    eye: Floats  #: (3,), where the view is from, in station mm
    pitch_mm: float = 0.0  #: in a parallel view, the distance between neighbouring pixels
    pitch_per_mm: float = 0.0  #: in a camera's view, the distance between neighbouring pixels for each mm of depth
    belt: Plane | None = None  #: the belt's plane in the station frame, if it has been calibrated

    @property
    def from_camera(self) -> bool:
        """Whether the rays fan out from a camera, rather than being parallel."""
        return self.pitch_per_mm != 0

    def pitch(self, depth: float) -> float:
        """The distance in mm between neighbouring pixels at a depth."""
        return self.pitch_mm + self.pitch_per_mm * depth

    def points(self, pixels: Ints) -> Floats:
        """The station points, (n, 3), of the pixels with these flat indices."""
        channels = self.grid.shape[2]
        return _transform(self.grid.reshape(-1, channels), pixels, self.to_station)


@kernel
def _transform(flat_grid: Floats, pixels: Ints, matrix: Floats) -> Floats:
    """Apply an affine map, (3, 4), to the chosen rows of `flat_grid`, (H * W, 3 or more)."""
    points = np.empty((len(pixels), 3))
    for n in range(len(pixels)):
        x = flat_grid[pixels[n], 0]
        y = flat_grid[pixels[n], 1]
        z = flat_grid[pixels[n], 2]
        for k in range(3):
            points[n, k] = matrix[k, 0] * x + matrix[k, 1] * y + matrix[k, 2] * z + matrix[k, 3]
    return points


@kernel
def sample_pixels(depth: Floats, count: int) -> Ints:
    """The flat indices of up to `count` measured pixels, spread evenly over a depth image, (H, W)."""
    flat_depth = depth.reshape(depth.size)
    pixels = np.empty(count, np.int64)
    found = 0
    place = 0.0  # the share of the way through the image
    for _ in range(depth.size):
        pixel = int(place * depth.size)
        place += _GOLDEN_STEP
        place -= int(place)
        if found < count and not np.isnan(flat_depth[pixel]):
            pixels[found] = pixel
            found += 1
        if found == count:
            break
    return pixels[:found]
