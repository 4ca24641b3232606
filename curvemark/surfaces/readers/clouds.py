"""Point clouds: which axes and unit they are in, and how an unordered one becomes a depth image."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from curvemark.config.line import Line
from curvemark.config.options import SurfaceOptions
from curvemark.errors import InputError
from curvemark.fileio.units import MM_PER_UNIT, Unit, infer_unit
from curvemark.numerics.arrays import Floats
from curvemark.surfaces.scans.depth_image import DepthImage
from curvemark.surfaces.scans.frames import scan_from_grid
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.scans.segmentation import segment

_FLEXX2 = (172, 224)  # Royale's PLY export lists every pixel in order, without the grid's size
_WIDEST_VIEW = 1.5  # tangent of half a depth camera's field of view
_CAMERA_RANGES: dict[Unit, tuple[float, float]] = {"m": (0.08, 6.0), "mm": (80.0, 6000.0)}
_MOST_CELLS = 640  # along a side
_LEAST_POINTS = 100


def scan_from_cloud(cloud: Floats, line: Line, options: SurfaceOptions) -> Scan:
    """Find the parts in points, (n, 3), or in an organised cloud, (H, W, 3)."""
    points = cloud.reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    if len(points) < _LEAST_POINTS:
        raise InputError("empty_scan", f"the cloud has {len(points)} valid points, too few for a surface")
    warnings = []
    unit, seen_from = options.surface_units, _camera_unit(points, options.surface_units)
    frame = options.cloud_frame or ("camera" if seen_from else "station")
    if options.cloud_frame is None:
        warnings.append(f"assumed that the cloud is in the {frame}'s axes; --cloud-frame overrides this")

    if frame == "station":
        if unit is None:
            size = float(np.ptp(points, axis=0).max())
            unit, warning = infer_unit(size, "mm" if options.pose == "as-is" else None)
            warnings.append(warning)
        scan = segment(_top_view(points * MM_PER_UNIT[unit]), options.belt)
        return replace(scan, warnings=tuple(warnings), default_pose="auto")

    if unit is None:
        if seen_from is None:
            raise InputError("ambiguous_units", "the cloud's unit is not plain; give --surface-units")
        unit, distance = seen_from, np.median(points[:, 2]) * MM_PER_UNIT[seen_from]
        word = "metres" if unit == "m" else unit
        warnings.append(f"assumed {word}, so the scene is {distance:.0f} mm away; --surface-units overrides this")
    if cloud.ndim == 2:
        cloud = cloud.reshape(*_FLEXX2, 3) if _is_flexx2_export(cloud) else _camera_view(points[points[:, 2] > 0])
    return replace(scan_from_grid(cloud, MM_PER_UNIT[unit], line, options.belt), warnings=tuple(warnings))


def _camera_unit(points: Floats, stated: Unit | None) -> Unit | None:
    """The unit in which the points look like a camera's view from the origin, if there is one."""
    if np.mean(np.abs(points[:, :2]).max(axis=1) < _WIDEST_VIEW * points[:, 2]) < 0.99:
        return None
    distance = float(np.median(points[:, 2]))
    if stated:
        return stated if distance * MM_PER_UNIT[stated] >= _CAMERA_RANGES["mm"][0] else None
    return next((unit for unit, (near, far) in _CAMERA_RANGES.items() if near <= distance <= far), None)


def _is_flexx2_export(points: Floats) -> bool:
    if len(points) != math.prod(_FLEXX2):
        return False
    with np.errstate(all="ignore"):
        steps = np.diff((points[:, 0] / points[:, 2]).reshape(_FLEXX2), axis=1)
    return bool(np.count_nonzero(steps > 0) > 100 * np.count_nonzero(steps <= 0))


def _camera_view(points: Floats) -> Floats:
    """Camera points averaged onto a pixel grid, (H, W, 3)."""
    if len(points) < _LEAST_POINTS:
        raise InputError("empty_scan", "the cloud lies behind the camera; is it in the station's axes?")
    return _average(points, points[:, :2] / points[:, 2:], 3, None)[0]


def _top_view(points: Floats) -> DepthImage:
    """Station points as seen from above. The cloud may go all round the part."""
    grid, cell = _average(points, points[:, :2], 8, points[:, 2])
    eye = np.array([*points[:, :2].mean(axis=0), points[:, 2].max() + 1000])
    return DepthImage(grid, np.eye(3, 4), -grid[..., 2], eye, pitch_mm=cell)


def _average(points: Floats, places: Floats, per_cell: int, height: Floats | None) -> tuple[Floats, float]:
    """The mean point of each cell of a square grid over `places`, (n, 2), and the cell's size.

    With `height`, only the top layer of each cell counts.
    """
    from scipy.ndimage import grey_closing
    from scipy.spatial import KDTree

    distinct = np.unique(places, axis=0)
    neighbours = min(12, len(distinct) - 1)
    if neighbours < 3:
        raise InputError("bad_surface", "the cloud's points all lie on one line of sight")
    radii = KDTree(distinct).query(distinct[:: max(len(distinct) // 2000, 1)], [neighbours + 1])[0]
    cell = float(np.quantile(radii, 0.75)) * math.sqrt(math.pi * per_cell / neighbours)
    cell = max(cell, float(np.ptp(places, axis=0).max()) / _MOST_CELLS)
    j, i = ((places - places.min(axis=0)) / cell).astype(np.int64).T
    shape = (i.max() + 1, j.max() + 1)
    cells = i * shape[1] + j
    if height is not None:
        tops = np.full(math.prod(shape), -np.inf)
        np.maximum.at(tops, cells, height)
        tops = grey_closing(tops.reshape(shape), 3).ravel()  # by chance a cell may hold only the underside
        on_top = height > tops[cells] - max(4 * cell, 3.0)
        cells, points = cells[on_top], points[on_top]
    counts = np.bincount(cells, minlength=math.prod(shape))
    sums = np.column_stack([np.bincount(cells, axis, len(counts)) for axis in points.T])
    return (sums / np.where(counts, counts, np.nan)[:, None]).reshape(*shape, 3), cell
