"""From a depth image to parts: drop invalid and flying pixels, remove the belt, group what is left."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from curvemark.errors import InputError, Rejected
from curvemark.numerics.arrays import XY, Bools, Floats, Ints, xyz
from curvemark.numerics.connected_regions import label_regions
from curvemark.numerics.jit import kernel
from curvemark.numerics.statistics import MAD_TO_SIGMA, median
from curvemark.surfaces.scans.background import off_the_belt
from curvemark.surfaces.scans.depth_image import DepthImage, spread_over
from curvemark.surfaces.scans.scan import Part, Scan

_STEEPEST = math.tan(math.radians(75))  # neighbours on a surface steeper than this count as an edge
_NOISE_STRIDE_MM = 3.0  # stereo cameras smooth their depth, so closer pixels understate the noise
_LEAST_PIXELS = 30
_LEAST_AREA_MM2 = 60.0
_SAMPLES = 500
_FARTHEST_MM = 20_000.0  # no depth camera on a line is this far from its belt


def segment(image: DepthImage, belt: bool) -> Scan:
    """Find the parts in a depth image, nearest the head's axis first."""
    sample = spread_over(image.depth, _SAMPLES)
    if len(sample) < _LEAST_PIXELS:
        count = np.count_nonzero(np.isfinite(image.depth))
        raise InputError("empty_scan", f"the scan has {count} valid points; check the exposure and the range")
    distance = median(image.depth.take(sample), 0.0)
    if distance > _FARTHEST_MM:
        raise InputError("bad_surface", f"the scene is {distance / 1000:.0f} m away; is its unit right?")
    noise = _noise(image.depth, sample, int(min(max(_NOISE_STRIDE_MM / image.pitch(distance), 1), 8)))
    jump = (_STEEPEST * image.pitch_mm + 3.3 * math.sqrt(2) * noise, _STEEPEST * image.pitch_per_mm)
    raised = _grounded(image.depth, jump)
    if belt:
        raised = off_the_belt(image, raised, sample, noise)

    labels, regions = label_regions(image.depth, raised, jump)
    pixels, firsts = _by_region(labels, regions)
    points = image.points(pixels)
    ranked = []
    for first, last, depth, off_axis in _survey(points, image.depth.take(pixels), firsts).tolist():
        pitch = image.pitch(depth)
        if (last - first) * pitch**2 >= _LEAST_AREA_MM2:
            ranked.append((off_axis, first, Part(slice(int(first), int(last)), pitch)))
    if not ranked:
        hint = "; if it shows a flat part and no belt, pass --no-belt" if belt else ""
        raise Rejected("no_part", f"the scan shows no part{hint}")
    return Scan(
        points, pixels, image.depth.shape, tuple(part for *_, part in sorted(ranked)), noise, eye=xyz(image.eye)
    )


@kernel
def _noise(depth: Floats, pixels: Ints, stride: int) -> float:
    """The standard deviation of depth, from third differences, which slope and curvature do not enter."""
    differences = np.full(2 * len(pixels), np.nan)
    for n in range(len(pixels)):
        i, j = divmod(pixels[n], depth.shape[1])
        for way, (di, dj) in enumerate(((0, stride), (stride, 0))):
            if i + 3 * di < depth.shape[0] and j + 3 * dj < depth.shape[1]:
                outer = depth[i + 3 * di, j + 3 * dj] - depth[i, j]
                inner = depth[i + 2 * di, j + 2 * dj] - depth[i + di, j + dj]
                differences[2 * n + way] = abs(outer - 3 * inner)
    return float(MAD_TO_SIGMA * median(differences, 0.0) / np.sqrt(20))


@kernel
def _by_region(labels: NDArray[np.int32], regions: int) -> tuple[Ints, Ints]:
    """The labelled pixels, sorted so that region k is `pixels[firsts[k]:firsts[k + 1]]`."""
    flat, firsts = labels.reshape(labels.size), np.zeros(regions + 1, np.int64)
    for label in flat:
        if label >= 0:
            firsts[label] += 1
    for k in range(regions):
        firsts[k + 1] += firsts[k]
    pixels = np.empty(firsts[regions], np.int64)
    for pixel in range(len(flat)):
        if flat[pixel] >= 0:
            firsts[flat[pixel]] -= 1
            pixels[firsts[flat[pixel]]] = pixel
    return pixels, firsts


@kernel
def _survey(points: Floats, depths: Floats, firsts: Ints) -> Floats:
    """For each region of some size: its first and last index, its mean depth, its distance from the axis."""
    table, found = np.empty((len(firsts), 4)), 0
    for k in range(len(firsts) - 1):
        if firsts[k + 1] - firsts[k] >= _LEAST_PIXELS:
            total, nearest = 0.0, np.inf
            for n in range(firsts[k], firsts[k + 1]):
                total, nearest = total + depths[n], min(nearest, points[n, 0] ** 2 + points[n, 1] ** 2)
            table[found, 0], table[found, 1] = firsts[k], firsts[k + 1]
            table[found, 2], table[found, 3] = total / (firsts[k + 1] - firsts[k]), np.sqrt(nearest)
            found += 1
    return table[:found]


@kernel
def _grounded(depth: Floats, jump: XY) -> Bools:
    """The measured pixels with no edge beside them. At an edge a pixel mixes two depths and flies."""
    rows, columns = depth.shape
    keep = np.empty((rows, columns), np.bool_)
    padded = np.full(columns + 2, np.nan)
    for i in range(rows):
        above, below = depth[max(i - 1, 0)], depth[min(i + 1, rows - 1)]
        for j in range(columns):
            padded[j + 1] = depth[i, j]
        for j in range(columns):
            here = padded[j + 1]
            limit = jump[0] + jump[1] * here
            keep[i, j] = (here == here) & ~(
                (abs(above[j] - here) > limit)
                | (abs(below[j] - here) > limit)
                | (abs(padded[j] - here) > limit)
                | (abs(padded[j + 2] - here) > limit)
            )
    return keep
