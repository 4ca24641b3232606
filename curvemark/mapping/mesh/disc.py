"""The piece of a mesh around a mark: welded, finely cut, wound upward, and all in one sheet.

Vertices are (n, 3), in mm, with the mark's centre on the z axis and its sides along x and y. Faces are (m, 3).
"""

from __future__ import annotations

from itertools import product

import numpy as np

from curvemark.errors import InputError, Rejected
from curvemark.mapping.mesh.topology import components, edge_keys, next_corners, normals, sides, twins
from curvemark.numerics.arrays import Bools, Floats, Ints

_HEIGHT_REACH = 1.5  # faces are kept to this many half diagonals of the mark above and below it
_MOST_FACES = 300_000
_WELD_MM = 1e-4

# Planes cut the faces into cells, so that a CAD model's few large faces can stretch unevenly.
_MOST_CELLS = 32  # along the longer side
_ENOUGH_FACES = 2000
_SNAP_CELLS = 0.02  # a vertex this near a plane counts as on it

# Limits on the z of a face's unit normal.
_FACING = 0.05  # above this a face looks up at the head
_UNDERSIDE = -0.3  # below this it belongs to the back of the part

_NEARLY_ALL = 0.98  # a sheet that carries this share of the seeds needs no walls to join it up


def cut_disc(vertices: Floats, faces: Ints, half: Floats, seeds: Floats) -> tuple[Floats, Ints]:
    """The vertices and faces of the sheet within +-`half`, (2,), of the z axis that carries most of the seeds.

    The seeds, (n, 3), are points on the part where the mark has ink. The sheet may have holes.
    """
    corners = _triangles_around(vertices[faces], half, seeds)
    if len(corners) > _MOST_FACES:
        raise InputError("too_large", f"{len(corners)} triangles lie around the mark; method mesh takes {_MOST_FACES}")
    cell_mm = 2 * half.max() / _MOST_CELLS
    vertices, faces = _weld(corners)
    vertices, faces = _trim(vertices, faces, half, cell_mm)
    vertices, faces = _refine(vertices, faces, half, cell_mm)

    # Walls and overhangs are hard to flatten and take no ink, so they stay only if the mark needs them to join up.
    sheet, share_of_seeds = _best_sheet(vertices, faces, seeds, _FACING)
    if share_of_seeds < _NEARLY_ALL:
        sheet, _ = _best_sheet(vertices, faces, seeds, _UNDERSIDE)
    return _unpinch(vertices, sheet)


def _triangles_around(corners: Floats, half: Floats, seeds: Floats) -> Floats:
    """Those of the triangles, (m, 3, 3), whose bounds meet a box around the mark."""
    heights = seeds[:, 2]
    half_height = _HEIGHT_REACH * np.hypot(*half) + np.ptp(heights)
    reach = np.append(half, half_height)
    middle = np.array([0, 0, np.median(heights)])
    overlaps = (corners.min(axis=1) < middle + reach) & (corners.max(axis=1) > middle - reach)
    return np.asarray(corners[overlaps.all(axis=1)])


def _weld(corners: Floats) -> tuple[Floats, Ints]:
    """Join loose triangles, (m, 3, 3), where their corners meet. Repeated faces and those of no area are dropped."""
    points = corners.reshape(-1, 3)
    rounded = np.rint(points / _WELD_MM)
    _, first_points, vertex_of_point = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    vertices = points[first_points]
    faces = vertex_of_point.reshape(-1, 3)

    _, first_faces = np.unique(np.sort(faces, axis=1), axis=0, return_index=True)
    faces = faces[np.sort(first_faces)]
    has_area = np.linalg.norm(normals(vertices, faces), axis=1) > _WELD_MM**2
    return vertices, faces[has_area]


def _trim(vertices: Floats, faces: Ints, half: Floats, cell_mm: float) -> tuple[Floats, Ints]:
    """Cut along the four sides of the rectangle +-`half`, and drop the faces outside it."""
    for axis, sign in product(range(2), (-1, 1)):
        vertices, faces = _cut(vertices, faces, axis, sign * half[axis], _SNAP_CELLS * cell_mm)
        centroids = vertices[faces, axis].mean(axis=1)
        faces = faces[sign * centroids < half[axis]]
    return vertices, faces


def _refine(vertices: Floats, faces: Ints, half: Floats, cell_mm: float) -> tuple[Floats, Ints]:
    """Cut along ever closer planes, until there are enough faces or the planes are one cell apart.

    Each round halves the gaps that the last one left, because that order makes fewer slivers.
    """
    gap = float(half.max())
    while gap >= cell_mm and len(faces) < _ENOUGH_FACES:
        levels = np.arange(gap, 2 * half.max(), 2 * gap) - half.max()
        for axis in range(2):
            clear_of_rim = np.abs(levels) < half[axis] - cell_mm / 2
            for level in levels[clear_of_rim]:
                vertices, faces = _cut(vertices, faces, axis, level, _SNAP_CELLS * cell_mm)
        gap /= 2
    return vertices, faces


def _cut(vertices: Floats, faces: Ints, axis: int, level: float, snap_mm: float) -> tuple[Floats, Ints]:
    """Split every edge that crosses the plane at `level` on an axis. Both faces at an edge get the same new vertex."""
    count = len(vertices)
    distances = vertices[:, axis] - level
    signs = np.sign(distances).astype(np.int8)
    signs[np.abs(distances) <= snap_mm] = 0
    first, second, third = signs[faces].T
    crossed = (first * second < 0) | (second * third < 0) | (third * first < 0)

    # The edge with the key `keys[k]` gets the vertex number count + k.
    ends = sides(faces[crossed])
    crosses = signs[ends].prod(axis=1) < 0
    keys = np.unique(edge_keys(ends[crosses], count))
    start, end = np.divmod(keys, count)
    shares = distances[start] / (distances[start] - distances[end])
    new_vertices = vertices[start] + shares[:, None] * (vertices[end] - vertices[start])
    vertices = np.concatenate([vertices, new_vertices])
    signs = np.append(signs, np.zeros(len(keys), np.int8))

    # Each round splits the faces whose first side crosses, and then makes the next side the first.
    pieces = faces[crossed]
    for _ in range(3):
        splits = signs[pieces[:, 0]] * signs[pieces[:, 1]] < 0
        a, b, c = pieces[splits].T
        new = count + np.searchsorted(keys, edge_keys(pieces[splits, :2], count))
        first_halves = np.column_stack([a, new, c])
        second_halves = np.column_stack([new, b, c])
        pieces = np.concatenate([pieces[~splits], first_halves, second_halves])
        pieces = np.roll(pieces, -1, axis=1)
    return vertices, np.concatenate([faces[~crossed], pieces])


def _best_sheet(vertices: Floats, faces: Ints, seeds: Floats, least_up: float) -> tuple[Ints, float]:
    """The connected faces, wound alike, that carry most seeds, and their share of the seeds.

    Faces connect only if the z of their unit normals is over `least_up`. The file's winding is not trusted, so each
    of the m faces is a candidate twice: number f is the face as it is wound, and number m + f is it turned over.
    """
    from scipy.spatial import KDTree

    if not len(faces):
        raise Rejected("off_part", "there is no surface under the mark")
    count = len(faces)
    normal = normals(vertices, faces)
    up = normal[:, 2] / np.maximum(np.linalg.norm(normal, axis=1), 1e-300)  # a face of no area gets zero
    sheet_of_candidate = _label_sheets(faces, usable=np.concatenate([up, -up]) > least_up)

    # Each seed votes for the sheet of the nearest face that is not a wall, taken the way up that faces the head.
    not_walls = np.flatnonzero(np.abs(up) > _FACING)
    if not len(not_walls):
        raise Rejected("too_steep", "nothing under the mark faces the beam")
    centroids = vertices[faces[not_walls]].mean(axis=1)
    _, nearest_centroids = KDTree(centroids).query(seeds)
    nearest = not_walls[nearest_centroids]
    candidates = np.where(up[nearest] < 0, nearest + count, nearest)
    votes = np.bincount(sheet_of_candidate[candidates])

    chosen = sheet_of_candidate == votes.argmax()
    as_wound = chosen[:count]
    turned_over = chosen[count:] & ~as_wound
    sheet = np.concatenate([faces[as_wound], faces[turned_over, ::-1]])
    return sheet, float(votes.max() / len(seeds))


def _label_sheets(faces: Ints, usable: Bools) -> Ints:
    """Label the 2 m candidates of `_best_sheet`, so that usable neighbours which are wound alike share a label."""
    count = len(faces)
    side, twin = twins(faces).T
    face = side // 3
    neighbour = twin // 3

    # Faces that are wound alike run along their shared edge in opposite directions.
    start_vertices = faces.ravel()
    wound_alike = start_vertices[side] != start_vertices[twin]
    partner_as_wound = np.where(wound_alike, neighbour, neighbour + count)
    partner_turned_over = np.where(wound_alike, neighbour + count, neighbour)

    candidates = np.concatenate([face, face + count])
    partners = np.concatenate([partner_as_wound, partner_turned_over])
    joined = usable[candidates] & usable[partners]
    return components(2 * count, candidates[joined], partners[joined])


def _unpinch(vertices: Floats, faces: Ints) -> tuple[Floats, Ints]:
    """Give each fan of faces around a vertex its own copy of it, so that every rim is a simple loop.

    Vertices that no face uses are dropped.
    """
    vertex_of_corner = faces.ravel()
    side, twin = twins(faces).T
    opposed = vertex_of_corner[side] != vertex_of_corner[twin]
    side = side[opposed]
    twin = twin[opposed]

    # Each of two opposed sides starts where the other ends, and the two corners there are in one fan.
    corners = np.concatenate([side, next_corners(side)])
    partners = np.concatenate([next_corners(twin), twin])
    fan_of_corner = components(faces.size, corners, partners)

    fan_vertices = np.empty((fan_of_corner.max() + 1, 3))
    fan_vertices[fan_of_corner] = vertices[vertex_of_corner]
    return fan_vertices, fan_of_corner.reshape(-1, 3)
