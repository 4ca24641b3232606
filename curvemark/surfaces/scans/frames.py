"""Camera frames: points on a pixel grid, in the camera's axes (x right, y down, z forward)."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from curvemark.config.line import Line
from curvemark.errors import InputError
from curvemark.fileio.units import MM_PER_UNIT
from curvemark.numerics.arrays import Floats, xyz
from curvemark.numerics.jit import kernel
from curvemark.numerics.statistics import median
from curvemark.surfaces.scans.depth_image import DepthImage
from curvemark.surfaces.scans.planes import Plane
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.scans.segmentation import segment

# Every pixel has x, y and z. Royale 5 adds gray and confidence, and earlier releases add noise, gray and confidence.
_CHANNEL_COUNTS = (3, 5, 6)
_NUMERIC_KINDS = "fiu"  # NumPy's letters for float, signed integer and unsigned integer

# The angle between the rays of neighbouring pixels, in radians, is measured on a coarse lattice of pixels.
_ANGLE_SAMPLES = 16  # at most, along each side of the image
_DEFAULT_PIXEL_ANGLE = 1e-3  # for a frame in which no sampled pixel has a valid neighbour
_LEAST_PIXEL_ANGLE = 1e-6  # keeps the pitch above zero


def scan_from_frame(frame: ArrayLike, line: Line | None = None, *, belt: bool = True) -> Scan:
    """Find the parts in a frame as `roypy` gives it: (H, W, 3, 5 or 6), in metres."""
    started = time.perf_counter()
    array = np.asarray(frame)
    has_frame_shape = array.ndim == 3 and array.shape[2] in _CHANNEL_COUNTS
    if not has_frame_shape or array.dtype.kind not in _NUMERIC_KINDS:
        raise InputError("bad_surface", f"a frame is (H, W, 3, 5 or 6) numbers, not {array.shape} {array.dtype}")
    scan = scan_from_grid(array, MM_PER_UNIT["m"], line or Line(), belt)
    return replace(scan, seconds=time.perf_counter() - started)


def scan_from_grid(grid: Floats, mm_per_unit: float, line: Line, belt: bool) -> Scan:
    """Find the parts in a grid of camera points in any unit, (H, W, 3 or more).

    If there are more channels than x, y and z, the last one is the confidence.
    """
    camera_to_station = np.array(line.camera.matrix, dtype=float)
    grid = np.require(grid, float, ["C_CONTIGUOUS", "WRITEABLE"])
    depth = _depths(grid, mm_per_unit)
    pixel_angle = median(_pixel_angles(grid, depth), _DEFAULT_PIXEL_ANGLE)
    grid_to_station = camera_to_station[:3].copy()
    grid_to_station[:, :3] *= mm_per_unit
    image = DepthImage(
        grid,
        grid_to_station,
        depth,
        eye=camera_to_station[:3, 3],
        pitch_per_mm=max(pixel_angle, _LEAST_PIXEL_ANGLE),
        belt=_calibrated_belt(line, camera_to_station),
    )
    return segment(image, belt)


def grid_from_depth(depth: Floats, intrinsics: tuple[float, float, float, float]) -> Floats:
    """Camera points, (H, W, 3), from a pinhole camera's depth image, (H, W), and its fx, fy, cx and cy in pixels."""
    fx, fy, cx, cy = intrinsics
    row, column = np.indices(depth.shape)
    x = (column - cx) / fx * depth
    y = (row - cy) / fy * depth
    return np.dstack([x, y, depth])


def _calibrated_belt(line: Line, camera_to_station: Floats) -> Plane | None:
    """The belt's plane in the station frame, if line.toml gives it. The matrix is (4, 4), in mm."""
    in_camera_axes = line.camera.belt_plane
    if in_camera_axes is None:
        return None
    rotation = camera_to_station[:3, :3]
    eye = camera_to_station[:3, 3]
    normal = rotation @ in_camera_axes[:3]
    offset = in_camera_axes[3] - float(normal @ eye)
    return xyz(normal), offset


@kernel
def _depths(grid: Floats, mm_per_unit: float) -> Floats:
    """The depth of each pixel, (H, W) in mm, or NaN for an invalid pixel."""
    rows, columns, channels = grid.shape
    depth = np.empty((rows, columns))
    for i in range(rows):
        for j in range(columns):
            x = grid[i, j, 0]
            y = grid[i, j, 1]
            z = grid[i, j, 2]
            confidence = grid[i, j, channels - 1]  # with three channels this is z, which adds no condition
            finite = abs(x + y + z) < np.inf
            valid = (z > 0) & (confidence > 0) & finite
            depth[i, j] = mm_per_unit * z if valid else np.nan
    return depth


@kernel
def _pixel_angles(grid: Floats, depth: Floats) -> Floats:
    """For a sample of the valid pixels, the angle in radians between each one's ray and its right-hand neighbour's."""
    rows, columns = depth.shape
    row_step = rows // _ANGLE_SAMPLES + 1
    column_step = columns // _ANGLE_SAMPLES + 1
    angles = np.empty(_ANGLE_SAMPLES * _ANGLE_SAMPLES)
    found = 0
    for i in range(0, rows, row_step):
        for j in range(0, columns - 1, column_step):
            both_valid = depth[i, j] > 0 and depth[i, j + 1] > 0
            if both_valid:
                across = grid[i, j + 1, 0] / grid[i, j + 1, 2] - grid[i, j, 0] / grid[i, j, 2]
                down = grid[i, j + 1, 1] / grid[i, j + 1, 2] - grid[i, j, 1] / grid[i, j, 2]
                angles[found] = np.sqrt(across * across + down * down)
                found += 1
    return angles[:found]
