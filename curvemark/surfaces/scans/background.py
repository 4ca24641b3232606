"""Finding the belt in a scan, along with any floor or wall.

Background is a plane that is large, flat and runs out of the picture. The flat top of a box is
large and flat too, but it ends within the picture.
"""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np

from curvemark.numerics.arrays import XYZ, Bools, Floats, Ints, xyz
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.statistics import median
from curvemark.numerics.vec3 import cross, dot, mix
from curvemark.surfaces.scans.depth_image import DepthImage

Plane: TypeAlias = tuple[XYZ, float]  # unit normal and offset

_DEPTH, _ROW = 3, 4  # a row of a sample is x, y, z, depth, pixel row, pixel column
_TRIES = 200  # finds a plane that holds a third of the points 999 times in 1000
_MOST_PLANES = 3
_LEAST_SHARE = 0.12
_LEAST_BAND_MM = 0.5
_WARP = 0.01  # of the distance: how far from flat a camera may see a shiny or patterned plane
_CALIBRATED_MM = 1.0  # how far a real belt strays from its calibrated plane
_LEAST_HEIGHT_MM = 1.0  # a part must stand this far off the belt, however clean the scan

_TRIPLES = np.random.default_rng(0).random((_TRIES, 3))  # fixed, so that a scan always gives one answer


def off_the_belt(image: DepthImage, valid: Bools, pixels: Ints, noise: float) -> Bools:
    """Which of the valid pixels stand in front of all background, judged by a sample of `pixels`."""
    sample = _tabulate(image.points(pixels), image.depth, pixels)
    band = max(2.5 * noise, _LEAST_BAND_MM)
    if image.belt is not None:
        planes = [(image.belt, float(np.hypot(noise, _CALIBRATED_MM)), math.inf)]
    else:
        planes = _background(sample, xyz(image.eye), band)
    if not planes and image.pitch_per_mm and (warp := _WARP * median(sample[:, _DEPTH].copy(), 0.0)) > band:
        planes = _background(sample, xyz(image.eye), warp)

    for plane, scatter, distance in planes:
        # Heights are averaged over nine pixels, which divides noise by three but does nothing for warp.
        limit = max(4.5 * min(noise, scatter) / 3, 3 * max(scatter**2 - noise**2, 0) ** 0.5, _LEAST_HEIGHT_MM)
        nearness = 1 / distance if image.pitch_per_mm else 0.0
        valid = _in_front(image.grid, image.to_station, image.depth, valid, plane, limit, nearness)
    return valid


def dominant_plane(points: Floats, band: float, eye: XYZ) -> tuple[Plane, float]:
    """The plane that most points, (n, 3), lie within `band` of, facing `eye`; and their scatter about it."""
    return _refine(points, _ransac(points, _TRIPLES, band), band, eye)


def _background(sample: Floats, eye: XYZ, band: float) -> list[tuple[Plane, float, float]]:
    """Each background plane, facing `eye`, with its points' scatter and median depth."""
    whole, view, least = sample, _extent(sample), max(_LEAST_SHARE * len(sample), 12)
    planes: list[tuple[Plane, float, float]] = []
    while len(sample) >= least and len(planes) < _MOST_PLANES:
        plane, scatter = dominant_plane(sample, band, eye)
        thickness = max(band, 2.5 * scatter)
        members = _between(sample, plane, -thickness, thickness)
        if len(members) < least:
            break
        rest = _between(sample, plane, thickness, np.inf)
        if _leaves_the_view(_extent(members), view) and not _is_curved(whole, plane, thickness):
            planes.append((plane, scatter, median(members[:, _DEPTH].copy(), 1.0)))
        else:
            rest = np.concatenate([rest, _between(sample, plane, -np.inf, -thickness)])
        sample = rest
    return planes


def _leaves_the_view(extent: Floats, view: Floats) -> bool:
    return any(
        last - first >= 0.6 * (end - start) and min(first - start, end - last) <= 0.04 * (end - start)
        for (first, last), (start, end) in zip(extent.tolist(), view.tolist(), strict=True)
    )


def _is_curved(sample: Floats, plane: Plane, thickness: float) -> bool:
    """Whether the plane is only a slice of something round, which carries on right behind it."""
    members = _between(sample, plane, -thickness, thickness)
    if len(_between(sample, plane, -4 * thickness, -thickness)) < 0.2 * len(members):
        return False
    centred = members[:, :3] - members[:, :3].mean(axis=0)
    x, y = np.linalg.eigh(centred.T @ centred)[1][:, 1:].T @ centred.T
    quadric = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    return bool(np.ptp(quadric @ np.linalg.lstsq(quadric, centred @ plane[0])[0]) > 0.7 * thickness)


@kernel
def _tabulate(points: Floats, depth: Floats, pixels: Ints) -> Floats:
    sample = np.empty((len(pixels), 6))
    for n in range(len(pixels)):
        row, column = divmod(pixels[n], depth.shape[1])
        sample[n, 0], sample[n, 1], sample[n, 2] = _point(points, n)
        sample[n, _DEPTH], sample[n, _ROW], sample[n, _ROW + 1] = depth[row, column], row, column
    return sample


@inline
def _point(rows: Floats, n: int) -> XYZ:
    return rows[n, 0], rows[n, 1], rows[n, 2]


@inline
def _height(plane: Plane, point: XYZ) -> float:
    return dot(plane[0], point) + plane[1]


@inline
def _plane(normal: XYZ, point: XYZ) -> Plane:
    unit = mix(normal, 1 / np.sqrt(dot(normal, normal)), normal, 0.0)
    return unit, -dot(unit, point)


@kernel
def _between(sample: Floats, plane: Plane, low: float, high: float) -> Floats:
    """The rows whose height over a plane is in a range."""
    chosen, found = np.empty(sample.shape), 0
    for n in range(len(sample)):
        if low <= _height(plane, _point(sample, n)) < high:
            for k in range(sample.shape[1]):
                chosen[found, k] = sample[n, k]
            found += 1
    return chosen[:found]


@kernel
def _extent(sample: Floats) -> Floats:
    """The least and greatest pixel row and column, (2, 2), without the outermost fiftieth: the strays."""
    extent = np.empty((2, 2))
    for axis in range(2):
        size = 0
        for n in range(len(sample)):
            size = max(size, int(sample[n, _ROW + axis]) + 1)
        counts, seen = np.zeros(size, np.int64), 0
        for n in range(len(sample)):
            counts[int(sample[n, _ROW + axis])] += 1
        for place in range(size):
            for side, rank in enumerate((len(sample) // 50, len(sample) - 1 - len(sample) // 50)):
                if seen <= rank:
                    extent[axis, side] = place
            seen += counts[place]
    return extent


@kernel
def _ransac(sample: Floats, triples: Floats, band: float) -> Plane:
    """Of the planes through random triples of points, the one with most points within `band`."""
    best, most, size = ((0.0, 0.0, 1.0), 0.0), 0, len(sample)
    for k in range(len(triples)):
        a = _point(sample, int(triples[k, 0] * size))
        b, c = _point(sample, int(triples[k, 1] * size)), _point(sample, int(triples[k, 2] * size))
        plane = _plane(cross(mix(b, 1.0, a, -1.0), mix(c, 1.0, a, -1.0)), a)
        count = 0
        for n in range(size):
            count += abs(_height(plane, _point(sample, n))) <= band
        if count > most:
            best, most = plane, count
        if k >= 8 and (1 - (most / size) ** 3) ** k < 1e-6:
            break
    return best


@kernel
def _refine(sample: Floats, plane: Plane, band: float, eye: XYZ) -> tuple[Plane, float]:
    """The least-squares plane through the points near a rough one, facing `eye`, and their scatter."""
    scatter = 0.0
    for _ in range(3):
        near = _between(sample, plane, -max(band, 3 * scatter), max(band, 3 * scatter))
        centre = xs = ys = zs = (0.0, 0.0, 0.0)
        for n in range(len(near)):
            centre = mix(centre, 1.0, _point(near, n), 1 / len(near))
        for n in range(len(near)):
            d = mix(_point(near, n), 1.0, centre, -1.0)
            xs, ys, zs = mix(xs, 1.0, d, d[0]), mix(ys, 1.0, d, d[1]), mix(zs, 1.0, d, d[2])
        # One step of inverse iteration, by the adjugate, finds the covariance's least eigenvector.
        old = plane[0]
        normal = (dot(cross(ys, zs), old), dot(cross(zs, xs), old), dot(cross(xs, ys), old))
        if not dot(normal, normal) > 0:
            break
        plane = _plane(normal, centre)
        variance = dot(plane[0], (dot(xs, plane[0]), dot(ys, plane[0]), dot(zs, plane[0]))) / len(near)
        scatter = np.sqrt(max(variance, 0.0))
    side = 1.0 if _height(plane, eye) >= 0 else -1.0
    return (mix(plane[0], side, plane[0], 0.0), side * plane[1]), scatter


@kernel
def _in_front(
    grid: Floats, to_station: Floats, depth: Floats, valid: Bools, plane: Plane, limit: float, nearness: float
) -> Bools:
    """Whether a valid pixel's 3 x 3 neighbourhood lies over `limit` in front of the plane on average.

    Beyond a depth of 1 / nearness the limit grows with the square of the depth, as a camera's error does.
    """
    axes = to_station.T
    a, b, c = dot(plane[0], _point(axes, 0)), dot(plane[0], _point(axes, 1)), dot(plane[0], _point(axes, 2))
    d = _height(plane, _point(axes, 3))
    rows, columns = valid.shape
    heights = np.zeros((3, columns + 2))  # the last three rows, in rotation
    front = np.empty((rows, columns), np.bool_)
    for i in range(rows + 1):
        latest, row = heights[i % 3], min(i, rows - 1)
        for j in range(columns):
            height = a * grid[row, j, 0] + b * grid[row, j, 1] + c * grid[row, j, 2] + d
            height -= limit * max(depth[row, j] * nearness, 1.0) ** 2
            latest[j + 1] = height if valid[row, j] & (i < rows) else 0.0
        for j in range(columns if i else 0):
            total = 0.0
            for k in range(3):
                total += heights[k, j] + heights[k, j + 1] + heights[k, j + 2]
            front[i - 1, j] = valid[i - 1, j] & (total > 0)
    return front
