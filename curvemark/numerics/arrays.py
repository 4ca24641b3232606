"""Array type names. Shapes and units stand in the docstring of whatever takes the array."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
XY: TypeAlias = tuple[float, float]
XYZ: TypeAlias = tuple[float, float, float]


def xyz(point: Floats) -> XYZ:
    """A point, (3,), as plain floats."""
    return float(point[0]), float(point[1]), float(point[2])


def turn(degrees: float) -> Floats:
    """The matrix, (2, 2), for which `points @ matrix` turns the points anticlockwise."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, sin], [-sin, cos]])


def lattice(xs: Floats, ys: Floats) -> Floats:
    """Every (x, y) pair, (len(xs) * len(ys), 2), with y running fastest."""
    points = np.empty((len(xs), len(ys), 2))
    points[..., 0], points[..., 1] = xs[:, None], ys
    return points.reshape(-1, 2)


def lattice_faces(count: int) -> Ints:
    """Two triangles for each cell of a lattice of count x count points, wound upward."""
    corners = np.arange(count * count).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    return np.asarray(corners + np.array([0, count, count + 1, 0, count + 1, 1])).reshape(-1, 3)


def tilted(degrees: XYZ) -> Floats:
    """A rotation, (3, 3), about the fixed x, then y, then z axis."""
    matrix = np.eye(3)
    for axis, angle in enumerate(np.radians(degrees)):
        if angle:
            step, (a, b) = np.eye(3), ((axis + 1) % 3, (axis + 2) % 3)
            step[a, a], step[a, b], step[b, a], step[b, b] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
            matrix = step @ matrix
    return matrix
