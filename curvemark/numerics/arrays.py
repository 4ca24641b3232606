"""Names for array types, and small functions that make rotations and lattices.

A type name says nothing of shape or unit. Those are in the docstring of the function that takes the array.
"""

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
    angle = math.radians(degrees)
    cos = math.cos(angle)
    sin = math.sin(angle)
    return np.array([[cos, sin], [-sin, cos]])


def tilted(degrees: XYZ) -> Floats:
    """The matrix, (3, 3), for which `matrix @ point` turns a point about the fixed x, then y, then z axis."""
    matrix = np.eye(3)
    for axis, angle in enumerate(np.radians(degrees)):
        if angle:
            matrix = _rotation_about(axis, angle) @ matrix
    return matrix


def _rotation_about(axis: int, radians: float) -> Floats:
    """The right-handed rotation, (3, 3), about one axis. It turns the next axis, i, toward the one after, j."""
    i = (axis + 1) % 3
    j = (axis + 2) % 3
    rotation = np.eye(3)
    rotation[i, i] = np.cos(radians)
    rotation[i, j] = -np.sin(radians)
    rotation[j, i] = np.sin(radians)
    rotation[j, j] = np.cos(radians)
    return rotation


def lattice(xs: Floats, ys: Floats) -> Floats:
    """Every (x, y) pair, (len(xs) * len(ys), 2), with y running fastest."""
    points = np.empty((len(xs), len(ys), 2))
    points[..., 0] = xs[:, None]
    points[..., 1] = ys
    return points.reshape(-1, 2)


def lattice_faces(count: int) -> Ints:
    """Two triangles for each cell of a lattice of count x count points, as point numbers, (n, 3). They face up."""
    numbers = np.arange(count * count).reshape(count, count)
    first_corners = numbers[:-1, :-1].reshape(-1, 1)
    # The next point along x is `count` numbers further on, and the next along y is one further on.
    corner_offsets = np.array([0, count, count + 1, 0, count + 1, 1])
    return np.asarray(first_corners + corner_offsets).reshape(-1, 3)


def positions_in_runs(lengths: Ints) -> Ints:
    """Count from zero within each of several consecutive runs. Lengths of 2 and 3 give 0, 1, 0, 1, 2."""
    run_starts = np.cumsum(lengths) - lengths
    own_starts = np.repeat(run_starts, lengths)
    return np.arange(len(own_starts)) - own_starts
