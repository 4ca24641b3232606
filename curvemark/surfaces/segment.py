"""From a depth image to parts: drop invalid and flying pixels, remove the belt, group what is left."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from curvemark.arrays import Bools, Floats
from curvemark.errors import InputError, Rejected
from curvemark.jit import kernel
from curvemark.surfaces.belt import off_the_belt
from curvemark.surfaces.regions import label_regions
from curvemark.surfaces.scan import Part, Scan

_STEEPEST = math.tan(math.radians(75))  # neighbours on a surface steeper than this count as an edge
_NOISE_STRIDE_MM = 3.0  # stereo cameras smooth their depth, so closer pixels understate the noise
_LEAST_PIXELS = 30
_LEAST_AREA_MM2 = 60.0
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, eq=False)
class DepthImage:
    """Points on the grid of the view that measured them."""

    points: Floats  #: (H, W, 3), station mm
    depth: Floats  #: (H, W), mm along the view; NaN where nothing was measured
    pitch: Floats  #: (H, W), mm between neighbouring pixels, across the view
    eye: Floats  #: (3,), station mm


def segment(image: DepthImage, belt: bool) -> Scan:
    """Find the parts in a depth image, nearest the head's axis first."""
    measured = np.isfinite(image.depth)
    count = int(np.count_nonzero(measured))
    if count < _LEAST_PIXELS:
        raise InputError("empty_scan", f"the scan has {count} valid points; check the exposure and the range")
    stride = int(np.clip(_NOISE_STRIDE_MM / median(image.pitch[::4, ::4][measured[::4, ::4]]), 1, 8))
    noise = _noise(image.depth, stride)
    jump = _STEEPEST * image.pitch + 3.3 * math.sqrt(2) * noise
    valid = _grounded(image.depth, jump)
    raised = off_the_belt(image.points, valid, image.eye, noise) if belt and valid.any() else valid

    labels, regions = label_regions(image.depth, raised, jump)
    pixels = np.flatnonzero(raised)
    owners = labels.ravel()[pixels]
    sizes = np.bincount(owners, minlength=regions)
    areas = np.bincount(owners, image.pitch.ravel()[pixels] ** 2, minlength=regions)
    points = image.points.reshape(-1, 3).take(pixels, axis=0)

    ranked = []
    for label in np.flatnonzero((sizes >= _LEAST_PIXELS) & (areas >= _LEAST_AREA_MM2)):
        members = np.flatnonzero(owners == label)
        part = Part(members, math.sqrt(areas[label] / sizes[label]))
        distance = np.hypot(points[members, 0], points[members, 1]).min()
        ranked.append((distance, label, part))
    if not ranked:
        hint = "; if it shows a flat part and no belt, pass --no-belt" if belt else ""
        raise Rejected("no_part", f"the scan shows no part{hint}")
    return Scan(points, pixels, image.depth.shape, tuple(part for *_, part in sorted(ranked)), noise)


def median(values: Floats, default: float = 1.0) -> float:
    """The upper median, without the overhead of `np.median`."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else default


def _noise(depth: Floats, stride: int) -> float:
    """The standard deviation of depth, from third differences, which slope and curvature do not enter."""
    differences = np.abs(np.diff(depth[:: max(len(depth) // 32, 1), ::stride], 3, axis=1))
    return _MAD_TO_SIGMA * median(differences[np.isfinite(differences)], 0.0) / math.sqrt(20)


@kernel
def _grounded(depth: Floats, jump: Floats) -> Bools:
    """The measured pixels with no edge beside them. At an edge a pixel mixes two depths and flies."""
    rows, columns = depth.shape
    keep = np.empty((rows, columns), np.bool_)
    for i in range(rows):
        above, below = max(i - 1, 0), min(i + 1, rows - 1)
        for j in range(columns):
            here, limit = depth[i, j], jump[i, j]
            keep[i, j] = (here == here) & ~(
                (abs(depth[above, j] - here) > limit)
                | (abs(depth[below, j] - here) > limit)
                | (abs(depth[i, max(j - 1, 0)] - here) > limit)
                | (abs(depth[i, min(j + 1, columns - 1)] - here) > limit)
            )
    return keep
