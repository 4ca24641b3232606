"""How the faces of a triangle mesh join up, and which way they point.

Faces are (m, 3) vertex numbers. An edge joins two vertices, and a side is an edge as one face runs along it.
Corner 3 f + k is corner k of face f, and the side with that number starts there.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from curvemark.numerics.arrays import Floats, Ints


def normals(vertices: Floats, faces: Ints) -> Floats:
    """The normal of each face, (m, 3). Its length is twice the face's area."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    return np.asarray(np.cross(b - a, c - a))


def sides(faces: Ints) -> Ints:
    """The vertices at which each side starts and ends, (3 m, 2)."""
    starts = faces.ravel()
    ends = np.roll(faces, -1, axis=1).ravel()
    return np.column_stack([starts, ends])


def next_corners(corners: Ints) -> Ints:
    """The corner that follows each of these, (n,), in its own face."""
    return corners - corners % 3 + (corners + 1) % 3


def edge_keys(ends: Ints, vertex_count: int) -> Ints:
    """One number for each pair of vertices, (n, 2), whichever comes first: lesser * vertex_count + greater."""
    lesser, greater = np.sort(ends, axis=1).T
    return np.asarray(lesser * vertex_count + greater)


def twins(faces: Ints) -> Ints:
    """The numbers of the two sides, (n, 2), on each edge that exactly two faces share."""
    keys = edge_keys(sides(faces), faces.max() + 1)
    _, edge_of_side, sides_on_edge = np.unique(keys, return_inverse=True, return_counts=True)
    shared = np.flatnonzero(sides_on_edge[edge_of_side] == 2)
    by_edge = np.argsort(edge_of_side[shared], kind="stable")
    return shared[by_edge].reshape(-1, 2)


def components(count: int, starts: Ints, ends: Ints) -> Ints:
    """Label each of `count` nodes with its connected component, where link k joins `starts[k]` and `ends[k]`."""
    graph = coo_array((np.ones(len(starts)), (starts, ends)), shape=(count, count))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels, np.int64)
