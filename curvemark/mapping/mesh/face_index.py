"""Flat triangles sorted into square bins, to find the face under a point and the edges that a path crosses."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import Floats, Ints
from curvemark.numerics.binning import bins_between
from curvemark.numerics.jit import inline, kernel

_SAME_MM = 1e-5  # points that are nearer to each other count as one
_FARTHEST_MM = 1e9  # the search for a face gives up at this distance


class FaceIndex(NamedTuple):
    """Square bins over the faces. Bin (i, j) is number k = i * bins + j, and meets `members[firsts[k]:firsts[k + 1]]`.

    The bins (i, j0) to (i, j1) therefore have their members in one run.
    """

    corners: Floats  #: (m, 3, 2), mm, anticlockwise
    x0: float  #: with y0, the lower left corner of the first bin
    y0: float
    size: float  #: the side of a bin in mm
    bins: int  #: along each side
    firsts: Ints
    members: Ints  #: face numbers

    @classmethod
    def of(cls, vertices: Floats, faces: Ints) -> FaceIndex:
        """Enter each face, (m, 3), in every bin that its bounding box meets. The vertices are (n, 2), in mm."""
        corners = vertices[faces]
        origin = vertices.min(axis=0) - _SAME_MM
        bins = int(np.sqrt(len(faces))) + 1  # about one bin for each face
        size = float(np.ptp(vertices, axis=0).max()) / (bins - 0.5)  # with half a bin to spare

        first_bins = ((corners.min(axis=1) - origin) / size).astype(np.int64)
        last_bins = ((corners.max(axis=1) - origin) / size).astype(np.int64)
        box_shapes = last_bins - first_bins + 1
        entry_counts = box_shapes.prod(axis=1)

        # There is one entry for each bin of each face's box.
        face_of_entry = np.repeat(np.arange(len(faces)), entry_counts)
        first_entries = np.cumsum(entry_counts) - entry_counts
        place_in_box = np.arange(len(face_of_entry)) - first_entries[face_of_entry]
        i, j = np.divmod(place_in_box, box_shapes[face_of_entry, 1])
        bin_of_entry = (first_bins[face_of_entry, 0] + i) * bins + first_bins[face_of_entry, 1] + j

        member_counts = np.bincount(bin_of_entry, minlength=bins * bins)
        firsts = np.append(0, np.cumsum(member_counts))
        members = face_of_entry[np.argsort(bin_of_entry, kind="stable")]
        return cls(corners, origin[0], origin[1], size, bins, firsts, members)


@inline
def _slots(index: FaceIndex, i: int, j0: int, j1: int) -> tuple[int, int]:
    """The range of `index.members` for the bins from (i, j0) up to, but without, (i, j1)."""
    return index.firsts[i * index.bins + j0], index.firsts[i * index.bins + j1]


@inline
def _corner_from(corners: Floats, face: int, k: int, x: float, y: float) -> tuple[float, float]:
    """The vector from a point to corner k of a face."""
    return corners[face, k, 0] - x, corners[face, k, 1] - y


@inline
def _opposite_side(corners: Floats, face: int, k: int, x: float, y: float) -> tuple[float, float]:
    """Twice the area between a point and the side opposite corner k, and that side's length.

    The area is negative if the point is beyond the side.
    """
    start = (k + 1) % 3
    end = (k + 2) % 3
    start_x = corners[face, start, 0]
    start_y = corners[face, start, 1]
    dx, dy = _corner_from(corners, face, end, start_x, start_y)
    double_area = dx * (y - start_y) - dy * (x - start_x)
    return double_area, np.sqrt(dx * dx + dy * dy)


@inline
def _distance_outside(corners: Floats, face: int, x: float, y: float) -> float:
    """About how far a point is outside a face, in mm. It is negative inside.

    This is the greatest distance beyond a side or beyond the bounding box. Without the box, a sliver would seem
    near to every point along its line.
    """
    distance = -np.inf
    for k in range(3):
        double_area, length = _opposite_side(corners, face, k, x, y)
        distance = max(distance, -double_area / length)
    for axis, coordinate in enumerate((x, y)):
        low = min(corners[face, 0, axis], corners[face, 1, axis], corners[face, 2, axis])
        high = max(corners[face, 0, axis], corners[face, 1, axis], corners[face, 2, axis])
        distance = max(distance, low - coordinate, coordinate - high)
    return distance


@inline
def _nearest_face(index: FaceIndex, x: float, y: float) -> tuple[int, float, int]:
    """The face that a point is least outside, that distance, and how many faces hold the point.

    The search starts in the point's own bin, and widens until it meets any face.
    """
    nearest = 0
    least_distance = np.inf
    layers = 0
    reach = 0.0
    while least_distance == np.inf and reach < _FARTHEST_MM:
        i0, i1 = bins_between(x - index.x0 - reach, x - index.x0 + reach, index.size, index.bins)
        j0, j1 = bins_between(y - index.y0 - reach, y - index.y0 + reach, index.size, index.bins)
        for i in range(i0, i1):
            first_slot, end_slot = _slots(index, i, j0, j1)
            for slot in range(first_slot, end_slot):
                face = index.members[slot]
                distance = _distance_outside(index.corners, face, x, y)
                holds_point = distance < -_SAME_MM
                already_counted = layers > 0 and face == nearest  # a face may be in several of the bins
                if holds_point and not already_counted:
                    layers += 1
                if distance < least_distance:
                    nearest = face
                    least_distance = distance
        reach = 2 * reach + index.size
    return nearest, least_distance, layers


@kernel
def find_faces(index: FaceIndex, points: Floats) -> tuple[Ints, Floats, Floats, Ints]:
    """Find the face of each point, (n, 2).

    Returns the faces, the barycentric weights in them, how far each point is outside, and how many faces hold it.
    """
    faces = np.zeros(len(points), np.int64)
    weights = np.empty((len(points), 3))
    outside = np.empty(len(points))
    layers = np.zeros(len(points), np.int64)
    for n in range(len(points)):
        x = points[n, 0]
        y = points[n, 1]
        faces[n], outside[n], layers[n] = _nearest_face(index, x, y)

        total = 0.0
        for k in range(3):
            double_area, _ = _opposite_side(index.corners, faces[n], k, x, y)
            weights[n, k] = double_area
            total += double_area
        for k in range(3):
            weights[n, k] /= total
    return faces, weights, outside, layers


@inline
def _crossing_share(corners: Floats, face: int, k: int, x: float, y: float, dx: float, dy: float) -> float:
    """The multiple of (dx, dy) at which the line from (x, y) crosses side k of a face. NaN if it passes by."""
    ax, ay = _corner_from(corners, face, k, x, y)
    bx, by = _corner_from(corners, face, (k + 1) % 3, x, y)
    a_leftward = dx * ay - dy * ax
    b_leftward = dx * by - dy * bx
    if (a_leftward > 0) == (b_leftward > 0):
        return np.nan
    return (ax * by - ay * bx) / (b_leftward - a_leftward)


@kernel
def _crossings(index: FaceIndex, x: float, y: float, dx: float, dy: float) -> Floats:
    """The shares of the segment from (x, y) along (dx, dy) at which it crosses the sides of faces.

    They are in order and begin with zero, and some come more than once. The segment is searched in pieces that
    are shorter than a bin, so that only the bins along it are read.
    """
    shares = [0.0]
    pieces = int(np.sqrt(dx * dx + dy * dy) / index.size) + 1
    for piece in range(pieces):
        start = piece / pieces
        end = (piece + 1) / pieces
        left = x - index.x0 + min(start * dx, end * dx)
        bottom = y - index.y0 + min(start * dy, end * dy)
        i0, i1 = bins_between(left, left + abs(dx) / pieces, index.size, index.bins)
        j0, j1 = bins_between(bottom, bottom + abs(dy) / pieces, index.size, index.bins)
        for i in range(i0, i1):
            first_slot, end_slot = _slots(index, i, j0, j1)
            for slot in range(first_slot, end_slot):
                face = index.members[slot]
                for k in range(3):
                    share = _crossing_share(index.corners, face, k, x, y, dx, dy)
                    if start <= share < end:
                        shares.append(share)
    return np.sort(np.array(shares))


@kernel
def split_at_edges(index: FaceIndex, points: Floats, starts: Ints) -> tuple[Floats, Ints]:
    """The points and the starts of flat paths, with a new vertex wherever they cross an edge."""
    coordinates = [0.0]  # x and y in turn. The first value only tells Numba the list's type
    coordinates.pop()
    new_starts = np.zeros(len(starts), np.int64)
    for path in range(len(starts) - 1):
        last = starts[path + 1] - 1
        for n in range(starts[path], starts[path + 1]):
            following = min(n + 1, last)  # a path's last vertex counts as a segment of no length
            x = points[n, 0]
            y = points[n, 1]
            dx = points[following, 0] - x
            dy = points[following, 1] - y
            length = np.sqrt(dx * dx + dy * dy)

            coordinates.append(x)
            coordinates.append(y)
            previous_share = 0.0
            for share in _crossings(index, x, y, dx, dy):
                to_nearest_vertex = min(share - previous_share, 1 - share) * length
                if to_nearest_vertex > _SAME_MM:
                    coordinates.append(x + share * dx)
                    coordinates.append(y + share * dy)
                    previous_share = share
        new_starts[path + 1] = len(coordinates) // 2
    return np.array(coordinates).reshape(-1, 2), new_starts
