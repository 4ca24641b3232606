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

DEGREE = 3
DEFAULT_TOLERANCE_MM = 0.005

# How the tolerance is spent. Vertices that are nearly in line are dropped first. What the fit leaves over covers
# that, and the gaps between the points at which the fit is measured.
_COLLINEAR_SHARE = 0.01
_FIT_SHARE = 0.96

_LONG_SEGMENT = 5.0  # a segment that is this many times the median between two corners stays a line
_MOST_SEGMENTS = 2000  # in one curve
_FEWEST_CONTROLS = DEGREE + 1
_MOST_CONTROLS_PER_VERTEX = 4
_SAMPLES_PER_VERTEX = 8  # a curve is fitted to at least this many points for each vertex of its run

# How many points along a curve are measured: first in a quick test, and then in the full one.
_QUICK_POINTS_PER_CONTROL = 4
_FULL_POINTS_PER_CONTROL = 48
_FULL_POINTS_PER_SAMPLE = 2


@dataclass(frozen=True, eq=False)
class Curve:
    """A clamped cubic B-spline, or straight segments through its control points if it has no knots."""

    controls: Floats  #: (n, 2), mm
    knots: Floats | None = None  #: (n + 4,), from 0 to 1

    def points(self, count: int) -> Floats:
        """`count` points along a spline, (count, 2). Straight segments give their own vertices instead."""
        if self.knots is None:
            return self.controls
        spline = BSpline(self.knots, self.controls, DEGREE)
        return np.asarray(spline(np.linspace(0, 1, count)))


def fit_curves(polyline: ArrayLike, tolerance: float = DEFAULT_TOLERANCE_MM, corner_angle: float = 30.0) -> list[Curve]:
    """Curves, end to end, that nowhere stray more than `tolerance` mm from a polyline, (n, 2), nor it from them.

    The polyline is split where it turns by more than `corner_angle` degrees, and around long segments.
    """
    points = np.asarray(polyline, dtype=float)
    has_two_columns = points.ndim == 2 and points.shape[1] == 2
    if not has_two_columns or len(points) < 2 or not np.isfinite(points).all():
        raise InputError("bad_pattern", "a polyline is an (n, 2) array of at least two finite points")
    if not tolerance > 0:
        raise InputError("bad_option", "the tolerance must be positive")
    if len(points) > 2:
        points = _without_collinear(points, _COLLINEAR_SHARE * min(tolerance, DEFAULT_TOLERANCE_MM))

    curves: list[Curve] = []
    for run in _runs(points, corner_angle):
        curve = _simplest_curve(run, _FIT_SHARE * tolerance)
        follows_straight = bool(curves) and curves[-1].knots is None
        if follows_straight and curve.knots is None:
            joined = np.concatenate([curves[-1].controls, curve.controls[1:]])
            curves[-1] = Curve(joined)
        else:
            curves.append(curve)
    return curves


def _without_collinear(points: Floats, tolerance: float) -> Floats:
    """A polyline, (n, 2), less the vertices that it can lose without moving by more than `tolerance` mm."""
    line = shapely.simplify(shapely.linestrings(points), tolerance, preserve_topology=False)
    return np.asarray(shapely.get_coordinates(line))


def _runs(points: Floats, corner_angle: float) -> list[Floats]:
    """Split a polyline into runs, each of which is fitted by itself. Neighbouring runs share a vertex."""
    breaks = _breaks(points, corner_angle)
    is_ring = (points[0] == points[-1]).all()
    if is_ring and len(breaks) > 2:  # move the seam to where the ring has to be split anyway, as at a corner
        seam = breaks[1]
        points = np.concatenate([points[seam:-1], points[: seam + 1]])
        breaks = _breaks(points, corner_angle)
    return [points[start : end + 1] for start, end in pairwise(breaks)]


def _breaks(points: Floats, corner_angle: float) -> list[int]:
    """The numbers of the vertices at which runs start or end, in order."""
    segments = np.diff(points, axis=0) @ [1, 1j]  # as complex numbers
    turn_degrees = np.angle(segments[1:] * segments[:-1].conj(), deg=True)
    corners = np.flatnonzero(np.abs(turn_degrees) > corner_angle) + 1
    ends_and_corners = [0, *corners.tolist(), len(segments)]

    breaks = set(ends_and_corners)
    for start, end in pairwise(sorted(breaks)):
        lengths = np.abs(segments[start:end])
        long_segments = start + np.flatnonzero(lengths > _LONG_SEGMENT * np.median(lengths))
        for segment in long_segments.tolist():
            breaks.update((segment, segment + 1))
        breaks.update(range(start, end, _MOST_SEGMENTS))
    return sorted(breaks)


def _simplest_curve(run: Floats, tolerance: float) -> Curve:
    """The spline with the fewest controls that holds the tolerance. A short run, or one that none fits, stays straight.

    The number of controls is doubled until the tolerance holds, and then bisected.
    """
    if len(run) < _FEWEST_CONTROLS:
        return Curve(run)
    fitter = _RunFitter(run, tolerance)
    most = _MOST_CONTROLS_PER_VERTEX * len(run)
    too_few = _FEWEST_CONTROLS - 1
    enough = _FEWEST_CONTROLS

    best = fitter.attempt(enough)
    while best is None:
        if enough == most:
            return Curve(run)
        too_few = enough
        enough = min(2 * enough, most)
        best = fitter.attempt(enough)

    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        curve = fitter.attempt(middle)
        if curve is None:
            too_few = middle
        else:
            best = curve
            enough = middle
    return best


class _RunFitter:
    """Fits splines to one run, (n, 2), and measures the distance between the two in both directions."""

    def __init__(self, run: Floats, tolerance: float) -> None:
        self._tolerance = tolerance
        self._line = shapely.linestrings(run)
        shapely.prepare(self._line)

        paths = Paths.of([run])
        spacing = paths.length() / (_SAMPLES_PER_VERTEX * len(run))
        self._samples = paths.subdivided(spacing).points
        self._sample_points = shapely.points(self._samples)

    def attempt(self, control_count: int) -> Curve | None:
        """The least-squares spline with this many controls, or None if it does not hold the tolerance."""
        curve = _least_squares(self._samples, control_count)
        few_points = curve.points(_QUICK_POINTS_PER_CONTROL * control_count)
        if not self._near_run(few_points):  # most failures show in this cheap test
            return None

        point_count = max(_FULL_POINTS_PER_SAMPLE * len(self._samples), _FULL_POINTS_PER_CONTROL * control_count)
        many_points = curve.points(point_count)
        if self._passes_every_sample(many_points) and self._near_run(many_points):
            return curve
        return None

    def _near_run(self, points: Floats) -> bool:
        """Whether every point, (n, 2), is within the tolerance of the run."""
        return bool(shapely.dwithin(self._line, shapely.points(points), self._tolerance).all())

    def _passes_every_sample(self, polyline: Floats) -> bool:
        """Whether a polyline, (n, 2), comes within the tolerance of every sample of the run."""
        line = shapely.linestrings(polyline)
        shapely.prepare(line)
        return bool(shapely.dwithin(line, self._sample_points, self._tolerance).all())


def _least_squares(samples: Floats, control_count: int) -> Curve:
    """The spline that is nearest to the samples, (n, 2), and passes through the first and the last."""
    # The parameters are centripetal: they advance by the root of each chord's length.
    chords = np.linalg.norm(np.diff(samples, axis=0), axis=1)
    t = np.append(0, np.cumsum(np.sqrt(chords)))
    t /= t[-1]

    # The knots give every span as many samples. Repeating the outer ones clamps the curve.
    spans = control_count - DEGREE
    knot_places = np.linspace(0, len(t) - 1, spans + 1)
    distinct_knots = np.interp(knot_places, np.arange(len(t)), t)
    knots = np.pad(distinct_knots, DEGREE, "edge")

    controls = np.zeros((control_count, 2))
    controls[0] = samples[0]
    controls[-1] = samples[-1]
    basis = BSpline.design_matrix(t, knots, DEGREE)
    inner_basis = basis[:, 1:-1]
    remainder = samples - basis @ controls
    normal_matrix = (inner_basis.T @ inner_basis).tocsc()
    controls[1:-1] = spsolve(normal_matrix, inner_basis.T @ remainder)
    return Curve(controls, knots)
