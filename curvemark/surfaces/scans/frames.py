"""Camera frames: points on a pixel grid, in the camera's axes (x right, y down, z forward)."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from curvemark.config.line import Line
from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, xyz
from curvemark.numerics.jit import kernel
from curvemark.numerics.statistics import median
from curvemark.surfaces.scans.depth_image import DepthImage
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.scans.segmentation import segment

_CHANNELS = (3, 5, 6)  # x y z; Royale 5 adds gray and confidence; earlier releases noise, gray and confidence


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
    depth = _depth(grid, mm_per_unit)
    angle = max(median(_angles(grid, depth), 1e-3), 1e-6)
    to_station = matrix[:3].copy()
    to_station[:, :3] *= mm_per_unit
    plane = None
    if line.camera.belt_plane is not None:
        normal = matrix[:3, :3] @ line.camera.belt_plane[:3]
        plane = (xyz(normal), line.camera.belt_plane[3] - float(normal @ matrix[:3, 3]))
    return segment(DepthImage(grid, to_station, depth, matrix[:3, 3], pitch_per_mm=angle, belt=plane), belt)


def grid_from_depth(depth: Floats, intrinsics: tuple[float, float, float, float]) -> Floats:
    """Points, (H, W, 3), from a pinhole camera's depth image and its fx, fy, cx, cy."""
    fx, fy, cx, cy = intrinsics
    v, u = np.indices(depth.shape)
    return np.dstack([(u - cx) / fx * depth, (v - cy) / fy * depth, depth])


@kernel
def _depth(grid: Floats, scale: float) -> Floats:
    """Depth in mm, or NaN for an invalid pixel."""
    rows, columns, channels = grid.shape
    depth = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            x, y, z, confidence = grid[i, j, 0], grid[i, j, 1], grid[i, j, 2], grid[i, j, channels - 1]
            depth[i, j] = scale * z if (z > 0) & (confidence > 0) & (abs(x + y + z) < np.inf) else np.nan
    return depth


@kernel
def _angles(grid: Floats, depth: Floats) -> Floats:
    """The angle between the rays of some valid pixels and their right-hand neighbours."""
    rows, columns = depth.shape
    angles, found = np.empty(16 * 16), 0
    for i in range(0, rows, rows // 16 + 1):
        for j in range(0, columns - 1, columns // 16 + 1):
            if depth[i, j] > 0 and depth[i, j + 1] > 0:
                across = grid[i, j + 1, 0] / grid[i, j + 1, 2] - grid[i, j, 0] / grid[i, j, 2]
                down = grid[i, j + 1, 1] / grid[i, j + 1, 2] - grid[i, j, 1] / grid[i, j, 2]
                angles[found] = np.sqrt(across * across + down * down)
                found += 1
    return angles[:found]
