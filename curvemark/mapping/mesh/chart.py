"""A sheet of triangles laid flat: from the pattern's plane onto the part, exactly, face by face."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curvemark.config.head import Head
from curvemark.mapping.mesh.disc import normals
from curvemark.numerics.arrays import Floats, Ints, lattice
from curvemark.numerics.binning import bins_between
from curvemark.numerics.jit import inline, kernel
from curvemark.optics.beam import aim
from curvemark.paths import Paths
from curvemark.surfaces.heightfield import HeightField

_SAME_MM = 1e-5


class Found(NamedTuple):
    """Where pattern points are. One off the sheet gets a face near it, as if that went on."""

    faces: Ints
    weights: Floats  #: (n, 3), barycentric
    outside: Floats  #: mm; not positive on the sheet
    layers: Ints  #: how many faces hold the point; over one where the sheet overlaps itself


class _Index(NamedTuple):
    """Square bins over the faces. Bin k meets `members[firsts[k]:firsts[k + 1]]`."""

    corners: Floats  #: (m, 3, 2)
    x0: float
    y0: float
    size: float
    bins: int
    firsts: Ints
    members: Ints


@dataclass(frozen=True, eq=False)
class Chart:
    flat: Floats  #: (n, 2), pattern mm
    vertices: Floats  #: (n, 3), station mm
    faces: Ints
    head: Head

    def find(self, points: Floats) -> Found:
        return Found(*_find(self._index, np.ascontiguousarray(points)))

    def blend(self, values: Floats, found: Found) -> Floats:
        """Interpolate values at the vertices, (n, k)."""
        return np.asarray(np.einsum("nc,nck->nk", found.weights, values[self.faces[found.faces]]))

    def apply(self, points: Floats) -> Floats:
        return aim(self.blend(self.vertices, self.find(points)), self.head)

    def split(self, paths: Paths) -> Paths:
        """The same flat paths with a vertex on every edge that they cross."""
        return Paths(*_split(self._index, np.ascontiguousarray(paths.points), paths.starts))

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths:
        paths = self.split(paths)
        return paths.with_points(self.apply(paths.points))

    @cached_property
    def face_normals(self) -> Floats:
        normal = normals(self.vertices, self.faces)
        return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))

    def smooth_normals(self, points: Floats, blur_mm: float) -> Floats:
        """Unit normals at pattern points, blurred. A face's own would tear a lifted path at every edge."""
        from scipy.ndimage import gaussian_filter, map_coordinates

        low, step = points.min(axis=0) - 3 * blur_mm, blur_mm / 2
        xs, ys = (np.arange(a, b + 3 * blur_mm + step, step) for a, b in zip(low, points.max(axis=0), strict=True))
        grid = self.face_normals[self.find(lattice(xs, ys)).faces].T.reshape(3, len(xs), len(ys))
        places = (points - low).T / step
        normal = np.column_stack([map_coordinates(gaussian_filter(part, 2), places, order=1) for part in grid])
        return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))

    def forms(self, faces: Ints) -> Floats:
        """The first fundamental form E, F, G of the map on these faces, (3, n)."""
        flat, true = (points[self.faces[faces]] for points in (self.flat, self.vertices))
        tangents = np.linalg.solve(flat[:, 1:] - flat[:, :1], true[:, 1:] - true[:, :1])
        return np.array([(tangents[:, a] * tangents[:, b]).sum(axis=1) for a, b in ((0, 0), (0, 1), (1, 1))])

    @cached_property
    def _index(self) -> _Index:
        corners, low = self.flat[self.faces], self.flat.min(axis=0) - _SAME_MM
        bins = int(np.sqrt(len(corners))) + 1
        size = float(np.ptp(self.flat, axis=0).max()) / (bins - 0.5)
        first, last = (((edge - low) / size).astype(np.int64) for edge in (corners.min(axis=1), corners.max(axis=1)))
        spans = last - first + 1
        counts = spans.prod(axis=1)
        owner = np.repeat(np.arange(len(corners)), counts)
        i, j = np.divmod(np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner], spans[owner, 1])
        homes = (first[owner, 0] + i) * bins + first[owner, 1] + j
        firsts = np.append(0, np.cumsum(np.bincount(homes, minlength=bins * bins)))
        return _Index(corners, low[0], low[1], size, bins, firsts, owner[np.argsort(homes, kind="stable")])


@inline
def _opposite(corners: Floats, face: int, k: int, x: float, y: float) -> tuple[float, float]:
    """Twice the area between a point and the side opposite corner k, and that side's length."""
    a, b = (k + 1) % 3, (k + 2) % 3
    dx, dy = corners[face, b, 0] - corners[face, a, 0], corners[face, b, 1] - corners[face, a, 1]
    return dx * (y - corners[face, a, 1]) - dy * (x - corners[face, a, 0]), np.sqrt(dx * dx + dy * dy)


@inline
def _outside(corners: Floats, face: int, x: float, y: float) -> float:
    """About how far a point is from a face. The box keeps a sliver from claiming all along its line."""
    worst = -np.inf
    for k in range(3):
        area, length = _opposite(corners, face, k, x, y)
        worst = max(worst, -area / length)
    for axis, value in enumerate((x, y)):
        a, b, c = corners[face, 0, axis], corners[face, 1, axis], corners[face, 2, axis]
        worst = max(worst, min(a, b, c) - value, value - max(a, b, c))
    return worst


@kernel
def _find(index: _Index, points: Floats) -> tuple[Ints, Floats, Floats, Ints]:
    faces, layers = np.zeros(len(points), np.int64), np.zeros(len(points), np.int64)
    weights, outside = np.empty((len(points), 3)), np.full(len(points), np.inf)
    for n in range(len(points)):
        x, y, reach = points[n, 0], points[n, 1], 0.0
        while outside[n] == np.inf and reach < 1e9:
            i0, i1 = bins_between(x - index.x0 - reach, x - index.x0 + reach, index.size, index.bins)
            j0, j1 = bins_between(y - index.y0 - reach, y - index.y0 + reach, index.size, index.bins)
            for i in range(i0, i1):
                for slot in range(index.firsts[i * index.bins + j0], index.firsts[i * index.bins + j1]):
                    face = index.members[slot]
                    distance = _outside(index.corners, face, x, y)
                    layers[n] += distance < -_SAME_MM and (layers[n] == 0 or face != faces[n])
                    if distance < outside[n]:
                        faces[n], outside[n] = face, distance
            reach = 2 * reach + index.size
        total = 0.0
        for k in range(3):
            weights[n, k] = _opposite(index.corners, faces[n], k, x, y)[0]
            total += weights[n, k]
        for k in range(3):
            weights[n, k] /= total
    return faces, weights, outside, layers


@kernel
def _crossings(index: _Index, x: float, y: float, dx: float, dy: float) -> Floats:
    """The shares of a segment at which it crosses sides, in order, some more than once."""
    shares, pieces = [0.0], int(np.sqrt(dx * dx + dy * dy) / index.size) + 1
    for piece in range(pieces):
        start, end = piece / pieces, (piece + 1) / pieces
        left, low = x - index.x0 + min(start * dx, end * dx), y - index.y0 + min(start * dy, end * dy)
        i0, i1 = bins_between(left, left + abs(dx) / pieces, index.size, index.bins)
        j0, j1 = bins_between(low, low + abs(dy) / pieces, index.size, index.bins)
        for i in range(i0, i1):
            for slot in range(index.firsts[i * index.bins + j0], index.firsts[i * index.bins + j1]):
                face = index.members[slot]
                for k in range(3):
                    ax, ay = index.corners[face, k, 0] - x, index.corners[face, k, 1] - y
                    bx, by = index.corners[face, (k + 1) % 3, 0] - x, index.corners[face, (k + 1) % 3, 1] - y
                    before, after = dx * ay - dy * ax, dx * by - dy * bx
                    if (before > 0) != (after > 0):
                        share = (ax * by - ay * bx) / (after - before)
                        if start <= share < end:
                            shares.append(share)
    return np.sort(np.array(shares))


@kernel
def _split(index: _Index, points: Floats, starts: Ints) -> tuple[Floats, Ints]:
    values, firsts = [0.0], np.zeros(len(starts), np.int64)
    values.pop()
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1]):
            following, x, y = min(n + 1, starts[path + 1] - 1), points[n, 0], points[n, 1]
            dx, dy = points[following, 0] - x, points[following, 1] - y
            length, last = np.sqrt(dx * dx + dy * dy), 0.0
            values.append(x)
            values.append(y)
            for share in _crossings(index, x, y, dx, dy):
                if min(share - last, 1 - share) * length > _SAME_MM:
                    values.append(x + share * dx)
                    values.append(y + share * dy)
                    last = share
        firsts[path + 1] = len(values) // 2
    return np.array(values).reshape(-1, 2), firsts
