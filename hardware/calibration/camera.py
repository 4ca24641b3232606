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

_IDENTITY = Line.parse({"camera": {"to_station": np.eye(4).tolist()}})
_MOST_BALLS = 7
_LEAST_ON_PLANE = 0.5
_RADIUS_SLACK = 0.08
_WORST_MM = 3.0


@dataclass(frozen=True)
class BeltFit:
    plane: tuple[float, float, float, float]  #: camera mm; normal . p + offset is the height toward the camera
    residual_mm: float
    share: float  #: of the view that lies on the plane


@dataclass(frozen=True, eq=False)
class CameraFit:
    to_station: Floats  #: (4, 4)
    residuals_mm: Floats  #: for each ball


def average(frames: Sequence[Floats]) -> Floats:
    """The mean point of each pixel, (H, W, 3), over frames of a scene that stands still."""
    if len({frame.shape for frame in frames}) != 1 or frames[0].ndim != 3:
        raise InputError("bad_surface", "the frames must all be (H, W, 3, 5 or 6) of one size")
    stack = np.array(frames, dtype=float)
    valid = (stack[..., 2] > 0) & (stack[..., -1] > 0)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a pixel that is never valid
        return np.asarray(np.nanmean(np.where(valid[..., None], stack[..., :3], np.nan), axis=0))


def fit_belt(frames: Sequence[Floats]) -> BeltFit:
    points = 1000 * average(frames).reshape(-1, 3)
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < 100:
        raise InputError("empty_scan", "the frames have almost no valid points")
    band = 0.01 * float(np.median(points[:, 2]))
    (normal, offset), scatter = dominant_plane(points, band * (1 + 1 / len(frames)), (0.0, 0.0, 0.0))
    share = float(np.mean(np.abs(points @ normal + offset) < max(3 * scatter, 0.5)))
    if share < _LEAST_ON_PLANE:
        raise InputError("bad_calibration", f"only {100 * share:.0f} % of the view is one plane; clear the belt")
    return BeltFit((*normal, offset), scatter, share)


def fit_camera(frames: Sequence[Floats], centres: Floats, radius: float) -> CameraFit:
    """`centres`, (n, 3), is where the balls' centres are in the station frame, in any order."""
    if not 3 <= len(centres) <= _MOST_BALLS:
        raise InputError("bad_calibration", f"the target needs 3 to {_MOST_BALLS} balls, not {len(centres)}")
    scan = scan_from_frame(average(frames), _IDENTITY)
    fits = [_ball(scan.points[part.members], radius, scan.noise_mm) for part in scan.parts]
    seen = np.array([centre for centre in fits if centre is not None])
    if len(seen) != len(centres):
        raise InputError(
            "bad_calibration", f"{len(seen)} balls of radius {radius:g} mm are in view, not {len(centres)}"
        )

    # A flat target fits as well from below, so only matches with the camera above it count.
    matches = (_rigid(seen[list(order)], centres) for order in itertools.permutations(range(len(seen))))
    ranked = sorted(
        (m for m in matches if m.to_station[2, 3] > centres[:, 2].max()), key=lambda m: m.residuals_mm.max()
    )
    if not ranked or ranked[0].residuals_mm.max() > _WORST_MM:
        raise InputError("bad_calibration", "the balls do not lie as the target says; check their places and radius")
    if len(ranked) > 1 and ranked[1].residuals_mm.max() < 2 * _WORST_MM:
        raise InputError("bad_calibration", "the target is symmetric, so the balls cannot be told apart")
    return ranked[0]


def _ball(points: Floats, radius: float, noise: float) -> Floats | None:
    """The centre of a ball, from the points that face the camera; None for anything else."""
    view = points.mean(axis=0) / np.linalg.norm(points.mean(axis=0))
    centre = points.mean(axis=0) + 0.7 * radius * view

    def misses(guess: Floats, chosen: Floats, size: float = radius) -> Floats:
        """Along each ray, which is where a camera's noise lies."""
        ranges = np.linalg.norm(chosen, axis=1)
        along = chosen @ guess / ranges
        return np.asarray(ranges - along + np.sqrt(np.maximum(size**2 - guess @ guess + along**2, 1e-6)))

    for _ in range(3):
        rays = points / np.linalg.norm(points, axis=1, keepdims=True)
        facing = points[np.linalg.norm(np.cross(rays, centre), axis=1) < 0.85 * radius]
        if len(facing) < max(20, 0.4 * len(points)):
            return None
        centre = least_squares(misses, centre, args=(facing,), loss="soft_l1", f_scale=max(2 * noise, 0.1)).x
    free = least_squares(lambda guess: misses(guess[:3], facing, guess[3]), [*centre, radius], loss="soft_l1").x
    return centre if abs(free[3] / radius - 1) < _RADIUS_SLACK else None


def _rigid(seen: Floats, known: Floats) -> CameraFit:
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # balls in a row; caught as symmetry
        rotation = Rotation.align_vectors(known - known.mean(axis=0), seen - seen.mean(axis=0))[0].as_matrix()
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = rotation, known.mean(axis=0) - rotation @ seen.mean(axis=0)
    return CameraFit(matrix, np.linalg.norm(seen @ rotation.T + matrix[:3, 3] - known, axis=1))
