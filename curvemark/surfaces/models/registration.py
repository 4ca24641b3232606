"""Where a CAD model lies, from a scan of the part: the scan gives the pose, and the model the shape."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.numerics.arrays import Bools, Floats, lattice, xyz
from curvemark.report import Registration
from curvemark.surfaces.models.raycast import PARALLEL, cast
from curvemark.surfaces.scans.scan import Scan
from curvemark.surfaces.surface import Surface

_SAMPLES = 160  # along the model
_TURNS = 12
_FEW, _MANY = 250, 6000  # scan points for the search over turns, and for the fit
_NEIGHBOURS = 25  # residuals are averaged over these, which tells a wrong shape from noise
_GRAZING = 0.35  # cosine; steeper depths are unreliable
_TIE = 1.15  # fits this close are a symmetry of the part, and the least turn wins
_TILTED = 14.0  # the drop in chi-square that two more freedoms must bring: p = 0.001
_MOST_STRAY, _LEAST_SEEN = 0.08, 0.75
_FLAT, _FREE = [0, 1, 2, 5], [0, 1, 2, 3, 4, 5]  # of x, y, z and the turns about them


@dataclass(frozen=True, eq=False)
class Fit:
    """The model's point p lies at `p @ rotation.T + shift`."""

    rotation: Floats
    shift: Floats

    def to_model(self, points: Floats) -> Floats:
        return np.asarray((points - self.shift) @ self.rotation)

    @property
    def turn_deg(self) -> float:
        return math.degrees(math.atan2(self.rotation[1, 0], self.rotation[0, 0]))


class _Top:
    """What a model shows from above, as points with normals."""

    def __init__(self, model: Surface) -> None:
        self.vertices, self.faces = model.triangles()
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        self.size = float((high - low)[:2].max())
        self.step = self.size / _SAMPLES
        xs, ys = (np.arange(low[k] - self.step / 2, high[k] + self.step, self.step) for k in range(2))
        z = cast(self.vertices, self.faces, lattice(xs, ys), PARALLEL).reshape(len(xs), len(ys))
        normals = np.column_stack([*(-slope.ravel() for slope in np.gradient(z, self.step)), np.ones(z.size)])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        seen = np.isfinite(normals[:, 2])
        if seen.sum() < _NEIGHBOURS:
            raise Rejected("wrong_part", "the model shows next to nothing from above; --tilt turns it as the part lies")
        self.points, self.normals = np.column_stack([lattice(xs, ys), z.ravel()])[seen], normals[seen]
        self.tree, self.facing = KDTree(self.points), self.points[self.normals[:, 2] > 0.5]


_top = lru_cache(maxsize=4)(_Top)


def register(model: Surface, scan: Scan, tolerance: float) -> tuple[Fit, Registration]:
    """Fit a model, which lies as the part does but for a turn about z, to the part nearest the axis."""
    top, part = _top(model), scan.parts[0]
    points, noise = _some(scan.points[part.members], _MANY), max(scan.noise_mm, 0.05)
    middle = (top.facing if len(top.facing) else top.points).mean(axis=0)
    tries = []
    for degrees in np.arange(_TURNS) * 360 / _TURNS:
        rotation = Rotation.from_euler("z", degrees, degrees=True).as_matrix()
        tries.append(_approach(top, _some(points, _FEW), Fit(rotation, points.mean(axis=0) - rotation @ middle)))
    best = min(cost for _, cost in tries)
    fit = min((fit for fit, cost in tries if cost <= _TIE * best + 0.01), key=lambda fit: abs(fit.turn_deg))

    view = _View(top, points, np.array(scan.eye), noise)
    fit = view.settle(fit, _FLAT)
    tilted = view.settle(fit, _FREE)
    (level, hit, _), (leaning, also, _) = view.residuals(fit), view.residuals(tilted)
    if view.chi_square(level[hit & also]) - view.chi_square(leaning[hit & also]) > _TILTED:
        fit = tilted

    residuals, hit, _ = view.residuals(fit)
    own = fit.to_model(points)
    stray = float(np.mean(top.tree.query(own)[0] > 3 * noise + tolerance + top.step))
    gaps = KDTree(own[:, :2]).query(_some(top.facing, 2000)[:, :2])[0]
    seen = float(np.mean(gaps < 3 * max(part.pitch_mm, top.step))) if len(gaps) else 1.0
    misfit = rms = math.inf
    if hit.sum() > _NEIGHBOURS:
        near = KDTree(own[hit, :2]).query(own[hit, :2], _NEIGHBOURS)[1]
        local, rms = residuals[hit][near], float(np.sqrt(np.mean(residuals[hit] ** 2)))
        misfit = math.sqrt(max(np.mean(local.mean(axis=1) ** 2 - local.var(axis=1, ddof=1) / _NEIGHBOURS), 0))
    if misfit > tolerance or stray > _MOST_STRAY or seen < _LEAST_SEEN:
        raise Rejected(
            "wrong_part",
            f"the part is not this model: the shapes differ by {misfit:.2f} mm (the limit is {tolerance:g}), "
            f"{stray:.0%} of the scan is off the model, and {seen:.0%} of the model's top was seen",
        )
    tilt = math.degrees(math.acos(min(fit.rotation[2, 2], 1.0)))
    return fit, Registration(xyz(fit.shift), fit.turn_deg, tilt, rms, misfit, 100 * seen, int(hit.sum()))


def _some(points: Floats, most: int) -> Floats:
    return points[:: len(points) // most + 1]


def _improved(fit: Fit, points: Floats, directions: Floats, gaps: Floats, weights: Floats, free: list[int]) -> Fit:
    """One Gauss-Newton step that moves the model by `gaps` along `directions`, all in its own axes.

    The damping leaves what the shape does not tell, as the roll of a can, where it was.
    """
    middle = points.mean(axis=0)
    radius = float(np.sqrt(((points - middle) ** 2).sum(axis=1).mean()))
    rows = np.hstack([directions, np.cross((points - middle) / radius, directions)])[:, free] * weights[:, None]
    step, normal = np.zeros(6), rows.T @ rows
    step[free] = np.linalg.solve(
        normal + (2e-4 * np.trace(normal) + 1e-9) * np.eye(len(free)), rows.T @ (gaps * weights)
    )
    turn = Rotation.from_rotvec(step[3:] / radius).as_matrix()
    return Fit(fit.rotation @ turn, fit.shift + fit.rotation @ (middle + step[:3] - turn @ middle))


def _approach(top: _Top, points: Floats, fit: Fit) -> tuple[Fit, float]:
    """Iterated closest points. A point beyond the model's rim pulls sideways, which places a flat top."""
    for _ in range(8):
        own = fit.to_model(points)
        distances, nearest = top.tree.query(own)
        offsets, directions = own - top.points[nearest], top.normals[nearest]
        gaps = (offsets * directions).sum(axis=1)
        beyond = distances**2 - gaps**2 > top.step**2
        directions[beyond], gaps[beyond] = offsets[beyond] / distances[beyond, None], distances[beyond]
        fit = _improved(fit, own, directions, gaps, np.ones(len(own)), _FLAT)
    return fit, float(np.mean(gaps**2))


@dataclass(frozen=True, eq=False)
class _View:
    """Depths compared along the camera's own rays. Closest points would turn its noise into a bias."""

    top: _Top
    points: Floats
    eye: Floats
    noise: float

    def residuals(self, fit: Fit) -> tuple[Floats, Bools, tuple[Floats, Floats]]:
        """How much nearer each point is than the model, whether that counts, and the model's point and slope."""
        origin = np.array([*self.eye[:2], self.points[:, 2].mean()])
        points, height = self.points - origin, float(self.eye[2] - origin[2])
        field = points[:, :2] / (1 - points[:, 2:] / height)
        vertices = self.top.vertices @ fit.rotation.T + fit.shift - origin
        z = cast(vertices, self.top.faces, field, Head.model_construct(pivot_x_mm=height, pivot_y_mm=height))
        hit, rays = np.isfinite(z), self.eye - self.points
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        nearer = np.where(hit, points[:, 2] - z, 0) / rays[:, 2]
        own = fit.to_model(self.points - nearer[:, None] * rays)
        normals = self.top.normals[self.top.tree.query(own)[1]]
        cosine = (normals * (rays @ fit.rotation)).sum(axis=1)
        return nearer, hit & (cosine > _GRAZING), (own, normals / np.maximum(cosine, _GRAZING)[:, None])

    def chi_square(self, residuals: Floats) -> float:
        return float(np.minimum((residuals / self.noise) ** 2, 16).sum())

    def settle(self, fit: Fit, free: list[int]) -> Fit:
        for _ in range(6):
            residuals, hit, (own, slopes) = self.residuals(fit)
            if hit.sum() <= _NEIGHBOURS:
                break
            scale = 3 * max(self.noise, float(np.median(np.abs(residuals[hit]))))
            weights = 1 / np.sqrt(1 + (residuals[hit] / scale) ** 2)
            fit = _improved(fit, own[hit], slopes[hit], residuals[hit], weights, free)
        return fit
