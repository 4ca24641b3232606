"""The belt's plane from frames of the empty belt, and the camera's place from frames of balls at known places."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from curvemark import InputError, Line, scan_from_frame
from curvemark.numerics.arrays import Floats
from curvemark.surfaces.scans.background import dominant_plane
from curvemark.surfaces.scans.scan import Scan
from hardware.calibration.target_units import check_places
from hardware.calibration.units import FRAME_LENGTH, LENGTH

# A line whose station frame is the camera's own, so that a scan stays in camera mm.
_LINE_IN_CAMERA_AXES = Line.parse({"camera": {"to_station": np.eye(4).tolist()}})
_CAMERA_POSITION = (0.0, 0.0, 0.0)  # in its own axes

_POSSIBLE_DEPTH_M = (0.05, 7.0)  # a flexx2 sees from 0.1 to 7 m
_USUAL_DEPTH_M = (0.15, 1.2)

_LEAST_BELT_POINTS = 100
_BAND_SHARE = 0.01  # of the belt's distance: the band around a plane in which its points are looked for
_ON_PLANE_SCATTERS = 3  # a point lies on the fitted plane if it is within this many times the scatter
_ON_PLANE_MM = 0.5  # or within this distance
_LEAST_SHARE_ON_PLANE = 0.5

_USABLE_RADIUS_MM = (1.0, 250.0)  # of a ball that the camera can resolve, and see several of
_LEAST_BALLS = 3  # fewer leave the camera free to turn
_MOST_BALLS = 7  # every order of the balls is tried, and seven have 5040
_WORST_RESIDUAL_MM = 3.0  # of a ball, in a match with the target that is accepted

_CENTRE_BEHIND_RADII = 0.7  # the mean of the half of a ball that a camera sees lies about 2/3 radius before its centre
_CENTRE_FITS = 3  # each one chooses its points by the centre that the one before found
_FACING_RADII = 0.85  # a point faces the camera if its ray passes the ball's centre within this share of the radius
_LEAST_FACING_POINTS = 20
_LEAST_FACING_SHARE = 0.4  # of a ball's points
_LEAST_OUTLIER_MM = 0.1  # however low the noise, a smaller residual keeps its full weight
_LEAST_HALF_CHORD_SQUARED = 1e-6  # mm^2; it keeps the square root real for a ray that misses the ball
_RADIUS_TOLERANCE = 0.08  # the share by which a ball's fitted radius may differ from the given one


@dataclass(frozen=True)
class BeltFit:
    """The belt's plane, and how well the frames agree with it."""

    plane: tuple[float, float, float, float]  #: camera mm; normal . p + offset is the height toward the camera
    residual_mm: float  #: the points' scatter about the plane
    share: float  #: of the view that lies on the plane


@dataclass(frozen=True, eq=False)
class CameraFit:
    """The camera's place, and how well the balls agree with it."""

    to_station: Floats  #: (4, 4), from camera mm to station mm
    residuals_mm: Floats  #: (balls,)

    @property
    def worst_residual_mm(self) -> float:
        return float(self.residuals_mm.max())


def average(frames: Sequence[Floats]) -> Floats:
    """The mean point of each pixel, (H, W, 3) in metres, over frames of a scene that stands still.

    A pixel that is valid in no frame is NaN.
    """
    shapes = {frame.shape for frame in frames}
    if len(shapes) != 1 or frames[0].ndim != 3:
        raise InputError("bad_surface", "the frames must all be (H, W, 3, 5 or 6) of one size")
    stack = np.array(frames, dtype=float)
    depth = stack[..., 2]
    confidence = stack[..., -1]  # in a frame of three channels this is the depth again
    valid = (depth > 0) & (confidence > 0)
    for depths, is_valid in zip(depth, valid, strict=True):
        if is_valid.any():
            distance = float(np.median(depths[is_valid]))
            FRAME_LENGTH.require("a frame's depth", distance, _POSSIBLE_DEPTH_M, _USUAL_DEPTH_M)
    points = np.where(valid[..., None], stack[..., :3], np.nan)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # NumPy warns of a pixel that is all NaN
        return np.asarray(np.nanmean(points, axis=0))


def fit_belt(frames: Sequence[Floats]) -> BeltFit:
    """Find the belt's plane in frames of the empty belt."""
    points = 1000 * average(frames).reshape(-1, 3)  # mm
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < _LEAST_BELT_POINTS:
        raise InputError("empty_scan", "the frames have almost no valid points")

    distance = float(np.median(points[:, 2]))
    widening = 1 + 1 / len(frames)  # the mean of fewer frames is noisier
    band = _BAND_SHARE * distance * widening
    (normal, offset), scatter = dominant_plane(points, band, _CAMERA_POSITION)

    heights = points @ normal + offset
    on_plane = np.abs(heights) < max(_ON_PLANE_SCATTERS * scatter, _ON_PLANE_MM)
    share = float(np.mean(on_plane))
    if share < _LEAST_SHARE_ON_PLANE:
        raise InputError("bad_calibration", f"only {100 * share:.0f} % of the view is one plane; clear the belt")
    return BeltFit((*normal, offset), scatter, share)


def fit_camera(frames: Sequence[Floats], places: Floats, travel: float, radius: float) -> CameraFit:
    """Find the camera's place from frames of the target, whose balls have `radius` mm.

    `places`, (n, 3), is where their crosses were marked, in any order. The belt has since moved them `travel` mm.
    """
    centres = places + np.array([travel, 0, radius])
    if not _LEAST_BALLS <= len(centres) <= _MOST_BALLS:
        raise InputError(
            "bad_calibration", f"the target needs {_LEAST_BALLS} to {_MOST_BALLS} balls, not {len(centres)}"
        )
    scan = scan_from_frame(average(frames), _LINE_IN_CAMERA_AXES)
    seen = _find_balls(scan, radius)
    if len(seen) != len(centres):
        _check_radius(scan, radius, len(centres))
        raise InputError(
            "bad_calibration", f"{len(seen)} balls of radius {radius:g} mm are in view, not {len(centres)}"
        )

    matches = _ranked_matches(seen, centres)
    if not matches or matches[0].worst_residual_mm > _WORST_RESIDUAL_MM:
        check_places(places, seen)
        raise InputError("bad_calibration", "the balls do not lie as the target says; check their places and radius")
    is_ambiguous = len(matches) > 1 and matches[1].worst_residual_mm < 2 * _WORST_RESIDUAL_MM
    if is_ambiguous:
        raise InputError("bad_calibration", "the target is symmetric, so the balls cannot be told apart")
    return matches[0]


def _check_radius(scan: Scan, radius: float, ball_count: int) -> None:
    """Refuse a radius with which the balls are found once it is converted to mm, or halved."""
    problem = f"no {ball_count} balls of radius {radius:g} mm are in view"
    for unit in LENGTH.fitting(radius, *_USABLE_RADIUS_MM):
        if len(_find_balls(scan, radius * LENGTH.mistaken[unit])) == ball_count:
            raise LENGTH.refusal(problem, radius, [unit])
    for unit, factor in {"mm": 1.0, **LENGTH.mistaken}.items():
        half_mm = radius * factor / 2
        if len(_find_balls(scan, half_mm)) == ball_count:
            message = f"{problem}; it looks like their diameter in {unit}. Give --radius {half_mm:.4g}"
            raise InputError("bad_calibration", message)


def _find_balls(scan: Scan, radius: float) -> Floats:
    """The centres, (n, 3) in camera mm, of the parts in view that are balls of this radius."""
    least_mm, greatest_mm = _USABLE_RADIUS_MM
    if not least_mm <= radius <= greatest_mm:
        return np.empty((0, 3))
    centres = []
    for part in scan.parts:
        centre = _ball_centre(scan.points[part.members], radius, scan.noise_mm)
        if centre is not None:
            centres.append(centre)
    return np.array(centres)


def _ball_centre(points: Floats, radius: float, noise_mm: float) -> Floats | None:
    """The centre, (3,), of a part's points, (n, 3) in camera mm; None if the part is not a ball of this radius.

    Only the points that face the camera are fitted.
    """
    mean = points.mean(axis=0)
    line_of_sight = mean / np.linalg.norm(mean)
    centre = mean + _CENTRE_BEHIND_RADII * radius * line_of_sight

    rays = points / np.linalg.norm(points, axis=1, keepdims=True)
    least_facing = max(_LEAST_FACING_POINTS, _LEAST_FACING_SHARE * len(points))
    outlier_mm = max(2 * noise_mm, _LEAST_OUTLIER_MM)
    for _ in range(_CENTRE_FITS):
        ray_to_centre = np.linalg.norm(np.cross(rays, centre), axis=1)
        facing = points[ray_to_centre < _FACING_RADII * radius]
        if len(facing) < least_facing:
            return None
        fit = least_squares(_range_residuals, centre, args=(radius, facing), loss="soft_l1", f_scale=outlier_mm)
        centre = fit.x

    radius_error = abs(_fitted_radius(facing, centre, radius) / radius - 1)
    return centre if radius_error < _RADIUS_TOLERANCE else None


def _fitted_radius(points: Floats, centre: Floats, radius: float) -> float:
    """The radius of the sphere that fits points, (n, 3), best. The search starts from `centre` and `radius`."""

    def residuals(sphere: Floats) -> Floats:
        return _range_residuals(centre=sphere[:3], radius=sphere[3], points=points)

    sphere = least_squares(residuals, [*centre, radius], loss="soft_l1").x
    return float(sphere[3])


def _range_residuals(centre: Floats, radius: float, points: Floats) -> Floats:
    """How far each point, (n, 3), lies behind a sphere's near side, (n,) in mm.

    It is measured along the point's ray, because that is the direction of a camera's noise.
    """
    ranges = np.linalg.norm(points, axis=1)
    centre_along_ray = points @ centre / ranges
    half_chord_squared = radius**2 - centre @ centre + centre_along_ray**2
    half_chord = np.sqrt(np.maximum(half_chord_squared, _LEAST_HALF_CHORD_SQUARED))
    return np.asarray(ranges - centre_along_ray + half_chord)


def _ranked_matches(seen: Floats, known: Floats) -> list[CameraFit]:
    """A fit for each way of pairing the seen centres with the known ones, both (n, 3), with the best first.

    A flat target fits as well from below, so only fits that put the camera above it count.
    """
    target_z = known[:, 2].max()
    matches = []
    for order in itertools.permutations(range(len(seen))):
        match = _rigid_fit(seen[list(order)], known)
        camera_z = match.to_station[2, 3]
        if camera_z > target_z:
            matches.append(match)
    return sorted(matches, key=lambda match: match.worst_residual_mm)


def _rigid_fit(seen: Floats, known: Floats) -> CameraFit:
    """The rotation and translation that take the seen centres nearest to the known ones, both (n, 3), row for row."""
    seen_mean = seen.mean(axis=0)
    known_mean = known.mean(axis=0)
    # SciPy warns of balls that lie in a row. `fit_camera` catches such a target as symmetric.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        alignment, _ = Rotation.align_vectors(known - known_mean, seen - seen_mean)
    rotation = alignment.as_matrix()
    translation = known_mean - rotation @ seen_mean

    to_station = np.eye(4)
    to_station[:3, :3] = rotation
    to_station[:3, 3] = translation
    residuals = np.linalg.norm(seen @ rotation.T + translation - known, axis=1)
    return CameraFit(to_station, residuals)
