"""Finding the belt in a scan, along with any floor or wall.

Background is a plane that is large, flat and runs out of the picture. The flat top of a box is
large and flat too, but it ends within the picture.
"""

from __future__ import annotations

import numpy as np

from curvemark.arrays import Bools, Floats, Ints
from curvemark.jit import kernel

_SAMPLES = 600
_TRIES = 200  # finds a plane that holds a third of the points 999 times in 1000
_MOST_PLANES = 3
_LEAST_SHARE = 0.12
_LEAST_BAND_MM = 0.5
_LEAST_HEIGHT_MM = 1.0  # a part must stand this far off the belt, however clean the scan

_TRIPLES = np.random.default_rng(0).random((_TRIES, 3))  # fixed, so that a scan always gives one answer


def off_the_belt(points: Floats, valid: Bools, eye: Floats, noise: float) -> Bools:
    """Which pixels of a scan, (H, W, 3), stand in front of all background, as seen from `eye`, (3,)."""
    pixels = np.flatnonzero(valid)
    pixels = pixels[np.linspace(0, len(pixels) - 1, min(len(pixels), _SAMPLES)).astype(int)]
    sample, places = points.reshape(-1, 3)[pixels], np.array(np.divmod(pixels, valid.shape[1]))
    view = _extent(places)
    band, least = max(2.5 * noise, _LEAST_BAND_MM), max(_LEAST_SHARE * len(sample), 12)

    raised = valid
    for _ in range(_MOST_PLANES):
        if len(sample) < least:
            break
        plane, scatter = _refine(sample, _ransac(sample, (_TRIPLES * len(sample)).astype(np.int64), band), band)
        plane *= np.sign(plane[:3] @ eye + plane[3])
        height = sample @ plane[:3] + plane[3]
        thickness = max(band, 2.5 * scatter)
        on = np.abs(height) <= thickness
        if on.sum() < least:
            break
        rest = ~on
        if _leaves_the_view(_extent(places[:, on]), view) and not _is_curved(sample, height, on, thickness):
            # Heights are averaged over nine pixels, which divides independent noise by three.
            limit = max(4.5 * min(noise, scatter) / 3, 3 * np.sqrt(max(scatter**2 - noise**2, 0)))
            raised = raised & _stands_off(points, valid, plane, max(limit, _LEAST_HEIGHT_MM))
            rest &= height > 0
        sample, places = sample[rest], places[:, rest]
    return raised


def _extent(places: Ints) -> Ints:
    """The least and greatest row and column, (2, 2), of pixels, (2, n), without the strays."""
    strays = places.shape[1] // 50
    return np.sort(places)[:, [strays, -1 - strays]]


def _leaves_the_view(extent: Ints, view: Ints) -> bool:
    size = view[:, 1] - view[:, 0]
    spans = extent[:, 1] - extent[:, 0] >= 0.6 * size
    touches = np.abs(extent - view).min(axis=1) <= 0.04 * size
    return bool((spans & touches).any())


def _is_curved(sample: Floats, height: Floats, on: Bools, thickness: float) -> bool:
    """Whether the plane is only a slice of something round, which carries on right behind it."""
    if np.count_nonzero((height < -thickness) & (height > -4 * thickness)) < 0.2 * on.sum():
        return False
    centred = sample[on] - sample[on].mean(axis=0)
    x, y = np.linalg.eigh(centred.T @ centred)[1][:, 1:].T @ centred.T
    quadric = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y])
    return bool(np.ptp(quadric @ np.linalg.lstsq(quadric, height[on])[0]) > 0.7 * thickness)


def _refine(sample: Floats, plane: Floats, band: float) -> tuple[Floats, float]:
    """The least-squares plane, (4,), through the points near a rough one, and their scatter about it."""
    scatter = 0.0
    for _ in range(2):
        near = sample[np.abs(sample @ plane[:3] + plane[3]) <= max(band, 3 * scatter)]
        if len(near) < 3:
            break
        centre = near.mean(axis=0)
        variances, axes = np.linalg.eigh((near - centre).T @ (near - centre) / len(near))
        plane, scatter = np.append(axes[:, 0], -axes[:, 0] @ centre), float(np.sqrt(max(variances[0], 0)))
    return plane, scatter


@kernel
def _ransac(sample: Floats, triples: Ints, band: float) -> Floats:
    """Of the planes through these triples, the one with most points within `band`: normal and offset."""
    best, most = np.zeros(4), -1
    best[2] = 1.0
    for k in range(len(triples)):
        a, b, c = triples[k, 0], triples[k, 1], triples[k, 2]
        ux, uy, uz = sample[b, 0] - sample[a, 0], sample[b, 1] - sample[a, 1], sample[b, 2] - sample[a, 2]
        vx, vy, vz = sample[c, 0] - sample[a, 0], sample[c, 1] - sample[a, 1], sample[c, 2] - sample[a, 2]
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        length = np.sqrt(nx * nx + ny * ny + nz * nz)
        if length < 1e-9:
            continue
        nx, ny, nz = nx / length, ny / length, nz / length
        offset = -(nx * sample[a, 0] + ny * sample[a, 1] + nz * sample[a, 2])
        count = 0
        for n in range(len(sample)):
            count += abs(nx * sample[n, 0] + ny * sample[n, 1] + nz * sample[n, 2] + offset) <= band
        if count > most:
            best[0], best[1], best[2], best[3], most = nx, ny, nz, offset, count
        if k >= 20 and (1 - (most / len(sample)) ** 3) ** k < 1e-6:
            break
    return best


@kernel
def _stands_off(points: Floats, valid: Bools, plane: Floats, limit: float) -> Bools:
    """Whether a pixel's 3 x 3 neighbourhood lies more than `limit` in front of the plane on average."""
    rows, columns = valid.shape
    heights = np.zeros((rows + 2, columns + 2))
    for i in range(rows):
        for j in range(columns):
            if valid[i, j]:
                x, y, z = points[i, j, 0], points[i, j, 1], points[i, j, 2]
                heights[i + 1, j + 1] = plane[0] * x + plane[1] * y + plane[2] * z + plane[3] - limit
    raised = np.empty((rows, columns), np.bool_)
    for i in range(rows):
        for j in range(columns):
            total = 0.0
            for a in range(3):
                total += heights[i + a, j] + heights[i + a, j + 1] + heights[i + a, j + 2]
            raised[i, j] = total > 0
    return raised
