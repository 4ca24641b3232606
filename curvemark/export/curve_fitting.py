"""A polyline as lines and cubic B-splines, each with the fewest control points that hold a tolerance."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths

_LONG = 5.0  # times the median segment between two corners: a line
_COLLINEAR = 0.01  # of the tolerance
_MEASURED = 0.96  # of the tolerance; the rest covers that, and the gaps between the points measured
_MOST_SEGMENTS = 2000  # in one curve


@dataclass(frozen=True, eq=False)
class Curve:
    """A clamped cubic B-spline, or straight segments through its control points if it has no knots."""

    controls: Floats  #: (n, 2), mm
    knots: Floats | None = None

    def points(self, count: int) -> Floats:
        """About `count` points along it."""
        if self.knots is None:
            return self.controls
        return np.asarray(BSpline(self.knots, self.controls, 3)(np.linspace(0, 1, count)))


def fit_curves(polyline: ArrayLike, tolerance: float = 0.005, corner_angle: float = 30.0) -> list[Curve]:
    """Curves, end to end, that nowhere stray more than `tolerance` mm from a polyline, (n, 2), nor it from them.

    The polyline is split where it turns by more than `corner_angle` degrees, and around long segments.
    """
    points = np.asarray(polyline, dtype=float)
    if points.ndim != 2 or points.shape[1] != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise InputError("bad_pattern", "a polyline is an (n, 2) array of at least two finite points")
    if not tolerance > 0:
        raise InputError("bad_option", "the tolerance must be positive")
    if len(points) > 2:
        line = shapely.simplify(
            shapely.linestrings(points), _COLLINEAR * min(tolerance, 0.005), preserve_topology=False
        )
        points = shapely.get_coordinates(line)
    curves: list[Curve] = []
    for run in _runs(points, corner_angle):
        curve = _fewest(run, _MEASURED * tolerance) if len(run) > 3 else Curve(run)
        if curves and curve.knots is None and curves[-1].knots is None:
            curve = Curve(np.concatenate([curves.pop().controls, curve.controls[1:]]))
        curves.append(curve)
    return curves


def _breaks(points: Floats, corner_angle: float) -> list[int]:
    steps = np.diff(points, axis=0) @ [1, 1j]
    corners = np.flatnonzero(np.abs(np.angle(steps[1:] * steps[:-1].conj(), deg=True)) > corner_angle) + 1
    breaks = {0, *corners.tolist(), len(steps)}
    for start, end in pairwise(sorted(breaks)):
        lengths = np.abs(steps[start:end])
        for long in (start + np.flatnonzero(lengths > _LONG * np.median(lengths))).tolist():
            breaks |= {long, long + 1}
        breaks |= set(range(start, end, _MOST_SEGMENTS))
    return sorted(breaks)


def _runs(points: Floats, corner_angle: float) -> list[Floats]:
    breaks = _breaks(points, corner_angle)
    if len(breaks) > 2 and (points[0] == points[-1]).all():  # a ring's seam belongs at a corner
        points = np.concatenate([points[breaks[1] : -1], points[: breaks[1] + 1]])
        breaks = _breaks(points, corner_angle)
    return [points[start : end + 1] for start, end in pairwise(breaks)]


def _fewest(run: Floats, tolerance: float) -> Curve:
    """Double the control points until the curve holds, then bisect. A run that no curve holds stays straight."""
    paths, line = Paths.of([run]), shapely.linestrings(run)
    samples = paths.subdivided(paths.length() / (8 * len(run))).points
    shapely.prepare(line)
    targets = shapely.points(samples)

    def attempt(count: int) -> Curve | None:
        curve = _least_squares(samples, count)
        if not shapely.dwithin(line, shapely.points(curve.points(4 * count)), tolerance).all():
            return None  # most failures show this cheaply
        along = curve.points(max(2 * len(samples), 48 * count))
        drawn = shapely.linestrings(along)
        shapely.prepare(drawn)
        holds = shapely.dwithin(drawn, targets, tolerance).all()
        return curve if holds and shapely.dwithin(line, shapely.points(along), tolerance).all() else None

    few, enough, most = 3, 4, 4 * len(run)
    while (best := attempt(enough)) is None:
        if enough == most:
            return Curve(run)
        few, enough = enough, min(2 * enough, most)
    while enough - few > 1:
        middle = (few + enough) // 2
        if curve := attempt(middle):
            best, enough = curve, middle
        else:
            few = middle
    return best


def _least_squares(samples: Floats, count: int) -> Curve:
    """Through both ends, with centripetal parameters, and knots that give every span as many samples."""
    t = np.append(0, np.cumsum(np.sqrt(np.linalg.norm(np.diff(samples, axis=0), axis=1))))
    t /= t[-1]
    knots = np.pad(np.interp(np.linspace(0, len(t) - 1, count - 2), np.arange(len(t)), t), 3, "edge")
    basis, controls = BSpline.design_matrix(t, knots, 3), np.zeros((count, 2))
    controls[[0, -1]] = samples[[0, -1]]
    inner = basis[:, 1:-1]
    controls[1:-1] = spsolve((inner.T @ inner).tocsc(), inner.T @ (samples - basis @ controls))
    return Curve(controls, knots)
