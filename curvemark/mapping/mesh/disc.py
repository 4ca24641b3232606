"""The piece of a mesh around a mark: welded, finely cut, wound upward, and all in one sheet."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from curvemark.errors import InputError, Rejected
from curvemark.numerics.arrays import Bools, Floats, Ints

_CUTS = 32  # along the longer side, so that a CAD model's few large faces can stretch unevenly
_WELD_MM = 1e-4
_SNAP = 0.02  # of a cell: a vertex this near a cut counts as on it
_UNDERSIDE = -0.3  # a normal's z below which a face belongs to the back of the part
_FACING = 0.05
_NEARLY_ALL = 0.98
_ENOUGH_FACES = 2000
_MOST_FACES = 300_000


def cut_disc(vertices: Floats, faces: Ints, half: Floats, seeds: Floats) -> tuple[Floats, Ints]:
    """The sheet within +-half of the z axis that carries most of the `seeds`, (n, 3). It may have holes."""
    corners = vertices[faces]
    reach = np.append(half, 1.5 * np.hypot(*half) + np.ptp(seeds[:, 2]))
    middle = np.array([0, 0, np.median(seeds[:, 2])])
    corners = corners[((corners.min(axis=1) < middle + reach) & (corners.max(axis=1) > middle - reach)).all(axis=1)]
    if len(corners) > _MOST_FACES:
        raise InputError("too_large", f"{len(corners)} triangles lie around the mark; method mesh takes {_MOST_FACES}")
    vertices, faces = _weld(corners)
    cell = 2 * half.max() / _CUTS
    for axis, side in product(range(2), (-1, 1)):
        vertices, faces = _cut(vertices, faces, axis, side * half[axis], _SNAP * cell)
        faces = faces[side * vertices[faces, axis].mean(axis=1) < half[axis]]
    gap = float(half.max())
    while gap >= cell and len(faces) < _ENOUGH_FACES:  # halves first: it makes fewer slivers
        for axis in range(2):
            levels = np.arange(gap, 2 * half.max(), 2 * gap) - half.max()
            for level in levels[np.abs(levels) < half[axis] - cell / 2]:
                vertices, faces = _cut(vertices, faces, axis, level, _SNAP * cell)
        gap /= 2
    # Walls and overhangs are hard to flatten and take no ink, so they stay only if the mark needs them to join up.
    sheet, share = _sheet(vertices, faces, seeds, _FACING)
    return _unpinch(vertices, sheet if share >= _NEARLY_ALL else _sheet(vertices, faces, seeds, _UNDERSIDE)[0])


def normals(vertices: Floats, faces: Ints) -> Floats:
    """Of each face, twice its area long."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    return np.asarray(np.cross(b - a, c - a))


def sides(faces: Ints) -> Ints:
    """The two vertices of each face's sides, (3 m, 2). Side 3 f + k starts at corner k of face f."""
    return np.column_stack([faces.ravel(), np.roll(faces, -1, axis=1).ravel()])


def twins(faces: Ints) -> Ints:
    """The pairs of sides, (n, 2), on edges that exactly two faces share."""
    ends = np.sort(sides(faces), axis=1)
    _, edge, counts = np.unique(ends[:, 0] * (faces.max() + 1) + ends[:, 1], return_inverse=True, return_counts=True)
    shared = np.flatnonzero(counts[edge] == 2)
    return shared[np.argsort(edge[shared], kind="stable")].reshape(-1, 2)


def components(count: int, a: Ints, b: Ints) -> Ints:
    """A label for each of `count` nodes, which edges a-b join."""
    graph = coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], np.int64)


def _weld(corners: Floats) -> tuple[Floats, Ints]:
    points = corners.reshape(-1, 3)
    _, first, index = np.unique(np.rint(points / _WELD_MM), axis=0, return_index=True, return_inverse=True)
    vertices, faces = points[first], index.reshape(-1, 3)
    faces = faces[np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])]
    return vertices, faces[np.linalg.norm(normals(vertices, faces), axis=1) > _WELD_MM**2]


def _cut(vertices: Floats, faces: Ints, axis: int, level: float, snap: float) -> tuple[Floats, Ints]:
    """Split every edge that crosses a plane. Both faces at an edge get the same new vertex."""
    above = vertices[:, axis] - level
    side = (np.sign(above) * (np.abs(above) > snap)).astype(np.int8)
    seen = side[faces]
    crossed = (seen[:, 0] * seen[:, 1] < 0) | (seen[:, 1] * seen[:, 2] < 0) | (seen[:, 2] * seen[:, 0] < 0)
    ends, count = np.sort(sides(faces[crossed]), axis=1), len(vertices)
    ends = ends[side[ends].prod(axis=1) < 0]
    keys = np.unique(ends[:, 0] * count + ends[:, 1])
    a, b = np.divmod(keys, count)
    share = (above[a] / (above[a] - above[b]))[:, None]
    vertices = np.concatenate([vertices, vertices[a] + share * (vertices[b] - vertices[a])])
    side, pieces = np.append(side, np.zeros(len(keys), np.int8)), faces[crossed]
    for _ in range(3):
        split = side[pieces[:, 0]] * side[pieces[:, 1]] < 0
        a, b, c = pieces[split].T
        new = count + np.searchsorted(keys, np.minimum(a, b) * count + np.maximum(a, b))
        halves = [np.column_stack([a, new, c]), np.column_stack([new, b, c])]
        pieces = np.roll(np.concatenate([pieces[~split], *halves]), -1, axis=1)
    return vertices, np.concatenate([faces[~crossed], pieces])


def _sheet(vertices: Floats, faces: Ints, seeds: Floats, least_up: float) -> tuple[Ints, float]:
    """The connected faces, wound alike, that carry most seeds, and their share of the seeds."""
    from scipy.spatial import KDTree

    if not len(faces):
        raise Rejected("off_part", "there is no surface under the mark")
    # Node f is a face as it is wound, and node m + f the face turned over. Neighbours agree along an edge.
    count, pairs = len(faces), twins(faces)
    a, b = pairs.T // 3
    clash = faces.ravel()[pairs[:, 0]] == faces.ravel()[pairs[:, 1]]
    a, b = np.concatenate([a, a + count]), np.concatenate([b + count * clash, b + count * ~clash])
    normal = normals(vertices, faces)
    up = normal[:, 2] / np.maximum(np.linalg.norm(normal, axis=1), 1e-300)
    facing: Bools = np.concatenate([up, -up]) > least_up
    joined = facing[a] & facing[b]
    labels = components(2 * count, a[joined], b[joined])
    level = np.flatnonzero(np.abs(up) > _FACING)
    if not len(level):
        raise Rejected("too_steep", "nothing under the mark faces the beam")
    nearest = level[KDTree(vertices[faces[level]].mean(axis=1)).query(seeds)[1]]
    votes = np.bincount(labels[nearest + count * (up[nearest] < 0)])
    chosen = labels == votes.argmax()
    sheet = np.concatenate([faces[chosen[:count]], faces[chosen[count:] & ~chosen[:count], ::-1]])
    return sheet, float(votes.max() / len(seeds))


def _unpinch(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Give each fan of faces its own vertex, so that every rim is a simple loop. Unused vertices go."""
    a, b = twins(faces).T
    after_a, after_b = (side - side % 3 + (side + 1) % 3 for side in (a, b))
    opposed = np.tile(faces.ravel()[a] != faces.ravel()[b], 2)
    fans = components(faces.size, np.concatenate([a, after_a])[opposed], np.concatenate([after_b, b])[opposed])
    points = np.empty((fans.max() + 1, 3))
    points[fans] = vertices[faces.ravel()]
    return points, fans.reshape(-1, 3)
