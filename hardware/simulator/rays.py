"""Rays against triangles, for the simulator alone.

None of the product's geometry is used here, so that the simulator cannot share its mistakes.
"""

from __future__ import annotations

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats
from curvemark.numerics.jit import inline, kernel

_EDGE_SLACK = 1e-9  # in barycentric coordinates, so that rounding leaves no gap between two triangles


@inline
def _corner(triangles: Floats, triangle: int, corner: int) -> XYZ:
    return triangles[triangle, corner, 0], triangles[triangle, corner, 1], triangles[triangle, corner, 2]


@inline
def _row(vectors: Floats, index: int) -> XYZ:
    return vectors[index, 0], vectors[index, 1], vectors[index, 2]


@inline
def _minus(a: XYZ, b: XYZ) -> XYZ:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def _dot(a: XYZ, b: XYZ) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: XYZ, b: XYZ) -> XYZ:
    x = a[1] * b[2] - a[2] * b[1]
    y = a[2] * b[0] - a[0] * b[2]
    z = a[0] * b[1] - a[1] * b[0]
    return x, y, z


@inline
def _is_inside(u: float, v: float) -> bool:
    """Whether the point with barycentric coordinates (1 - u - v, u, v) lies in its triangle."""
    return (u >= -_EDGE_SLACK) & (v >= -_EDGE_SLACK) & (u + v <= 1 + _EDGE_SLACK)


@kernel
def first_hits(triangles: Floats, origins: Floats, directions: Floats) -> Floats:
    """Where each ray first meets one of the triangles, (m, 3, 3), by the method of Moeller and Trumbore.

    `origins` and `directions` are (n, 3). The result, (n,), is a multiple of the direction, or infinity for a miss.
    """
    nearest = np.full(len(origins), np.inf)
    for triangle in range(len(triangles)):
        corner = _corner(triangles, triangle, 0)
        edge_u = _minus(_corner(triangles, triangle, 1), corner)
        edge_v = _minus(_corner(triangles, triangle, 2), corner)
        for ray in range(len(origins)):
            # Cramer's rule solves origin + t direction = corner + u edge_u + v edge_v.
            direction = _row(directions, ray)
            from_corner = _minus(_row(origins, ray), corner)
            p = _cross(direction, edge_v)
            q = _cross(from_corner, edge_u)
            inverse_determinant = 1 / _dot(edge_u, p)
            u = _dot(from_corner, p) * inverse_determinant
            v = _dot(direction, q) * inverse_determinant
            t = _dot(edge_v, q) * inverse_determinant
            is_nearest_hit = _is_inside(u, v) & (t < nearest[ray])
            nearest[ray] = t if is_nearest_hit else nearest[ray]
    return nearest


@inline
def _pixel_span(a: float, b: float, c: float, pixel_count: int) -> tuple[int, int]:
    """The start and stop of the pixels that lie between the least and the greatest of three coordinates."""
    start = int(np.ceil(min(a, b, c)))
    stop = int(max(a, b, c) + 1)
    return max(start, 0), min(stop, pixel_count)


@kernel
def draw_depth(depth: Floats, corners: Floats) -> None:
    """Draw triangles into a depth image, (H, W), wherever they are nearer than what it holds.

    `corners`, (m, 3, 3), has the column, the row and the depth of each triangle's three corners.
    """
    for triangle in range(len(corners)):
        ax, ay, a_depth = _corner(corners, triangle, 0)
        bx, by, b_depth = _corner(corners, triangle, 1)
        cx, cy, c_depth = _corner(corners, triangle, 2)
        twice_area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        row_start, row_stop = _pixel_span(ay, by, cy, depth.shape[0])
        column_start, column_stop = _pixel_span(ax, bx, cx, depth.shape[1])
        for row in range(row_start, row_stop):
            for column in range(column_start, column_stop):
                u = ((column - ax) * (cy - ay) - (row - ay) * (cx - ax)) / twice_area
                v = ((bx - ax) * (row - ay) - (by - ay) * (column - ax)) / twice_area
                if _is_inside(u, v):
                    # In perspective it is the inverse of the depth that is linear across the image.
                    inverse_depth = (1 - u - v) / a_depth + u / b_depth + v / c_depth
                    depth[row, column] = min(depth[row, column], 1 / inverse_depth)
