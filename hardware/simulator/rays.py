"""Rays against triangles, for the simulator alone. It must not share the product's mistakes, so not its code."""

from __future__ import annotations

import numpy as np

from curvemark.numerics.arrays import Floats
from curvemark.numerics.jit import kernel


@kernel
def first_hits(triangles: Floats, origins: Floats, directions: Floats) -> Floats:
    """How far along each direction, (n, 3), its ray first meets a triangle, (m, 3, 3); by Moeller and Trumbore."""
    nearest = np.full(len(origins), np.inf)
    for t in range(len(triangles)):
        ax, ay, az = triangles[t, 0, 0], triangles[t, 0, 1], triangles[t, 0, 2]
        ex, ey, ez = triangles[t, 1, 0] - ax, triangles[t, 1, 1] - ay, triangles[t, 1, 2] - az
        fx, fy, fz = triangles[t, 2, 0] - ax, triangles[t, 2, 1] - ay, triangles[t, 2, 2] - az
        for n in range(len(origins)):
            dx, dy, dz = directions[n, 0], directions[n, 1], directions[n, 2]
            sx, sy, sz = origins[n, 0] - ax, origins[n, 1] - ay, origins[n, 2] - az
            px, py, pz = dy * fz - dz * fy, dz * fx - dx * fz, dx * fy - dy * fx
            qx, qy, qz = sy * ez - sz * ey, sz * ex - sx * ez, sx * ey - sy * ex
            inverse = 1 / (ex * px + ey * py + ez * pz)
            u, v = (sx * px + sy * py + sz * pz) * inverse, (dx * qx + dy * qy + dz * qz) * inverse
            distance = (fx * qx + fy * qy + fz * qz) * inverse
            hit = (u >= -1e-9) & (v >= -1e-9) & (u + v <= 1 + 1e-9) & (distance < nearest[n])
            nearest[n] = distance if hit else nearest[n]
    return nearest


@kernel
def draw_depth(depth: Floats, corners: Floats) -> None:
    """Lower `depth`, (H, W), to triangles whose corners, (m, 3, 3), are column, row and depth."""
    for t in range(len(corners)):
        ax, ay, bx, by = corners[t, 0, 0], corners[t, 0, 1], corners[t, 1, 0], corners[t, 1, 1]
        cx, cy = corners[t, 2, 0], corners[t, 2, 1]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        for row in range(max(int(np.ceil(min(ay, by, cy))), 0), min(int(max(ay, by, cy) + 1), depth.shape[0])):
            for column in range(max(int(np.ceil(min(ax, bx, cx))), 0), min(int(max(ax, bx, cx) + 1), depth.shape[1])):
                b = ((column - ax) * (cy - ay) - (row - ay) * (cx - ax)) / area
                c = ((bx - ax) * (row - ay) - (by - ay) * (column - ax)) / area
                if b >= -1e-9 and c >= -1e-9 and b + c <= 1 + 1e-9:
                    nearness = (1 - b - c) / corners[t, 0, 2] + b / corners[t, 1, 2] + c / corners[t, 2, 2]
                    depth[row, column] = min(depth[row, column], 1 / nearness)
