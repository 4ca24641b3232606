"""Camera frames: points on a pixel grid, in the camera's axes (x right, y down, z forward)."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from curvemark.arrays import Floats
from curvemark.errors import InputError
from curvemark.jit import kernel
from curvemark.line import Line
from curvemark.surfaces.scan import Scan
from curvemark.surfaces.segment import DepthImage, median, segment

_CHANNELS = (3, 5, 6)  # x y z; Royale 5 adds gray and confidence; earlier releases noise, gray and confidence
_FARTHEST_M = 20.0  # no depth camera on a line is this far from its belt


def scan_from_frame(frame: ArrayLike, line: Line | None = None, *, belt: bool = True) -> Scan:
    """Find the parts in a frame as `roypy` gives it: (H, W, 3, 5 or 6), in metres."""
    started = time.perf_counter()
    array = np.asarray(frame)
    if array.ndim != 3 or array.shape[2] not in _CHANNELS or array.dtype.kind not in "fiu":
        raise InputError("bad_surface", f"a frame is (H, W, 3, 5 or 6) numbers, not {array.shape} {array.dtype}")
    scan = scan_from_grid(array, 1000.0, line or Line(), belt)
    return replace(scan, seconds=time.perf_counter() - started)


def scan_from_grid(grid: Floats, mm_per_unit: float, line: Line, belt: bool) -> Scan:
    """The same for any unit. A channel after the third, if there is one, ends with the confidence."""
    matrix = np.array(line.camera.matrix, dtype=float)
    grid = np.require(grid, float, ["C", "W"])
    points, depth = _to_station(grid, mm_per_unit, matrix)
    step = max(len(grid) // 24, 1)
    distance = median(depth[::step, ::step][np.isfinite(depth[::step, ::step])])
    if distance > 1000 * _FARTHEST_M:
        raise InputError("bad_surface", f"the scene is {distance / 1000:.0f} m away; is the frame in metres?")
    with np.errstate(all="ignore"):
        rays = np.where(np.isfinite(depth[::step, :, None]), grid[::step, :, :2] / grid[::step, :, 2:3], np.nan)
    angles = np.hypot(np.diff(rays[..., 0], axis=1), np.diff(rays[..., 1], axis=1))
    pitch = depth * max(median(angles[np.isfinite(angles)]), 1e-6)
    return segment(DepthImage(points, depth, pitch, matrix[:3, 3]), belt)


def grid_from_depth(depth: Floats, intrinsics: tuple[float, float, float, float]) -> Floats:
    """Points, (H, W, 3), from a pinhole camera's depth image and its fx, fy, cx, cy."""
    fx, fy, cx, cy = intrinsics
    v, u = np.indices(depth.shape)
    return np.dstack([(u - cx) / fx * depth, (v - cy) / fy * depth, depth])


@kernel
def _to_station(grid: Floats, scale: float, matrix: Floats) -> tuple[Floats, Floats]:
    """Station points and depth in mm. The depth of an invalid pixel is NaN."""
    rows, columns, channels = grid.shape
    points, depth = np.zeros((rows, columns, 3)), np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            x, y, z = scale * grid[i, j, 0], scale * grid[i, j, 1], scale * grid[i, j, 2]
            valid = z > 0 and grid[i, j, channels - 1] > 0 and np.isfinite(x + y + z)
            depth[i, j] = z if valid else np.nan
            if valid:
                for k in range(3):
                    points[i, j, k] = matrix[k, 0] * x + matrix[k, 1] * y + matrix[k, 2] * z + matrix[k, 3]
    return points, depth
