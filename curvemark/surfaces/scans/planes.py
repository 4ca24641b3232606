"""Fitting a plane to points of which many lie elsewhere: RANSAC finds it, and least squares refines it.

Points are the rows of an array, (n, 3 or more), whose first three columns are x, y and z in mm.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from curvemark.numerics.arrays import XYZ, Floats
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import cross, dot, mix

Plane: TypeAlias = tuple[XYZ, float]  # a unit normal and an offset: the point p is normal . p + offset above it
_Symmetric: TypeAlias = tuple[XYZ, XYZ, XYZ]  # the rows of a symmetric 3 x 3 matrix

_MOST_TRIES = 200  # finds a plane that holds a third of the points 999 times in 1000
_LEAST_TRIES = 8  # after the first
_ACCEPTED_RISK = 1e-6  # the search ends once the chance of having missed a better plane is under this

# Each row picks three points, as shares of the way through them. The seed is fixed, so a scan always gives one answer.
_TRIPLES = np.random.default_rng(0).random((_MOST_TRIES, 3))

_REFINEMENTS = 3
_INLIER_SCATTERS = 3  # a refinement uses the points within this many times the scatter of the one before


def rough_plane(points: Floats, band: float) -> Plane:
    """Of the planes through random triples of the points, the one that has the most points within `band` mm."""
    return _ransac(points, _TRIPLES, band)


@kernel
def refine_plane(points: Floats, plane: Plane, band: float, eye: XYZ) -> tuple[Plane, float]:
    """The least-squares plane through the points near a rough one, facing `eye`, and their scatter about it.

    The points within `band` mm always count as near. The scatter is a standard deviation in mm.
    """
    scatter = 0.0
    for _ in range(_REFINEMENTS):
        reach = max(band, _INLIER_SCATTERS * scatter)
        near = points_between(points, plane, -reach, reach)
        centre = _centroid(near)
        moments = _second_moments(near, centre)
        # The best normal is the least eigenvector of the moments. One step of inverse iteration finds it.
        normal = _adjugate_times(moments, plane[0])
        has_direction = dot(normal, normal) > 0
        if not has_direction:
            break
        plane = _plane_through(centre, normal)
        variance = _quadratic_form(moments, plane[0]) / len(near)
        scatter = np.sqrt(max(variance, 0.0))
    return _facing(plane, eye), scatter


@kernel
def points_between(points: Floats, plane: Plane, low: float, high: float) -> Floats:
    """The points, with all their columns, whose height above a plane is at least `low` and under `high`."""
    chosen = np.empty(points.shape)
    found = 0
    for n in range(len(points)):
        if low <= height_above(plane, point_at(points, n)) < high:
            for k in range(points.shape[1]):
                chosen[found, k] = points[n, k]
            found += 1
    return chosen[:found]


@inline
def point_at(points: Floats, n: int) -> XYZ:
    """The x, y and z in row n."""
    return points[n, 0], points[n, 1], points[n, 2]


@inline
def height_above(plane: Plane, point: XYZ) -> float:
    """The distance from a plane to a point, which is positive on the side that the normal points to."""
    normal, offset = plane
    return dot(normal, point) + offset


@kernel
def _ransac(points: Floats, triples: Floats, band: float) -> Plane:
    count = len(points)
    best_plane = ((0.0, 0.0, 1.0), 0.0)
    most_inliers = 0
    for k in range(len(triples)):
        a = point_at(points, int(triples[k, 0] * count))
        b = point_at(points, int(triples[k, 1] * count))
        c = point_at(points, int(triples[k, 2] * count))
        normal = cross(_minus(b, a), _minus(c, a))
        plane = _plane_through(a, normal)
        inliers = 0
        for n in range(count):
            if abs(height_above(plane, point_at(points, n))) <= band:
                inliers += 1
        if inliers > most_inliers:
            best_plane = plane
            most_inliers = inliers
        if k >= _LEAST_TRIES and _risk_of_missing(most_inliers / count, k) < _ACCEPTED_RISK:
            break
    return best_plane


@inline
def _risk_of_missing(share: float, tries: int) -> float:
    """The chance that no random triple lay wholly on a plane that holds this share of the points."""
    return (1 - share**3) ** tries


@inline
def _plane_through(point: XYZ, normal: XYZ) -> Plane:
    """The plane through a point, with a normal of any length."""
    length = np.sqrt(dot(normal, normal))
    unit_normal = _scaled(normal, 1 / length)
    return unit_normal, -dot(unit_normal, point)


@inline
def _facing(plane: Plane, eye: XYZ) -> Plane:
    """The plane, flipped if necessary so that its normal points to the side that `eye` is on."""
    normal, offset = plane
    sign = 1.0 if height_above(plane, eye) >= 0 else -1.0
    return _scaled(normal, sign), sign * offset


@inline
def _centroid(points: Floats) -> XYZ:
    centre = (0.0, 0.0, 0.0)
    for n in range(len(points)):
        centre = mix(centre, 1.0, point_at(points, n), 1 / len(points))
    return centre


@inline
def _second_moments(points: Floats, centre: XYZ) -> _Symmetric:
    """The sum of d d' over the points' offsets d from `centre`. It is their covariance times their number."""
    x_row = (0.0, 0.0, 0.0)
    y_row = (0.0, 0.0, 0.0)
    z_row = (0.0, 0.0, 0.0)
    for n in range(len(points)):
        offset = _minus(point_at(points, n), centre)
        x_row = mix(x_row, 1.0, offset, offset[0])
        y_row = mix(y_row, 1.0, offset, offset[1])
        z_row = mix(z_row, 1.0, offset, offset[2])
    return x_row, y_row, z_row


@inline
def _adjugate_times(matrix: _Symmetric, vector: XYZ) -> XYZ:
    """adj(M) v. It lies along the inverse of M times v, and it exists even if M is singular."""
    x_row, y_row, z_row = matrix
    x = dot(cross(y_row, z_row), vector)
    y = dot(cross(z_row, x_row), vector)
    z = dot(cross(x_row, y_row), vector)
    return x, y, z


@inline
def _quadratic_form(matrix: _Symmetric, vector: XYZ) -> float:
    """v' M v."""
    x_row, y_row, z_row = matrix
    product = (dot(x_row, vector), dot(y_row, vector), dot(z_row, vector))
    return dot(vector, product)


@inline
def _minus(a: XYZ, b: XYZ) -> XYZ:
    return mix(a, 1.0, b, -1.0)


@inline
def _scaled(vector: XYZ, factor: float) -> XYZ:
    return mix(vector, factor, vector, 0.0)
