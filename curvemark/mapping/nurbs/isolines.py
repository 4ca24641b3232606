"""Method `nurbs`: a pattern point (s, t) goes where the iso-lines from the centre have those lengths."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from curvemark.config.head import Head
from curvemark.config.options import PlaceOptions
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.mapping.nurbs.surface import Nurbs, point
from curvemark.numerics.arrays import XY, Floats, lattice, turn
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import dot, mix
from curvemark.optics.beam import aim
from curvemark.paths import Paths
from curvemark.surfaces.heightfield import HeightField
from curvemark.surfaces.surface import Site, Surface

_MARGIN = 0.04  # of the mark's longer side
_ONE_WAY = 0.6  # the difference of the principal curvatures over their sum, from which a part is a cylinder
_STEP = 1e-6  # of a parameter, for derivatives. Differences, since the knots move along an iso-line
_MOST_SPLITS = 12


@dataclass(frozen=True, eq=False)
class IsoMap:
    surface: Nurbs
    domain: Floats  #: (n, n, 2), the pattern point at each node of an even grid of u, v
    head: Head
    cell_mm: float

    def apply(self, points: Floats) -> Floats:
        parameters = _look_up(self.domain, points)
        if not np.isfinite(parameters).all():
            raise Rejected("folded", "the mapping domain folds over itself; the part may end close to the mark")
        return aim(self.surface.points(parameters), self.head)

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths:
        """Halve segments until their middles are near their chords. The map has a kink at every cell."""
        paths = paths.subdivided(self.cell_mm)
        for _ in range(_MOST_SPLITS):
            field, middles = self.apply(paths.points), (paths.points[1:] + paths.points[:-1]) / 2
            chord, off = np.diff(field, axis=0), self.apply(middles) - field[:-1]
            sideways = np.abs(chord[:, 0] * off[:, 1] - chord[:, 1] * off[:, 0])
            split = sideways > tolerance / 2 * np.hypot(*chord.T)
            split[paths.starts[1:-1] - 1] = False
            if not split.any():
                return paths.with_points(field)
            where = np.flatnonzero(split) + 1
            starts = paths.starts + np.searchsorted(where, paths.starts)
            paths = Paths(np.insert(paths.points, where, middles[split], axis=0), starts)
        raise Rejected("folded", "the mapping domain is torn; the part may end close to the mark")


def iso_map(part: Surface, site: Site, footprint: Footprint, head: Head, options: PlaceOptions) -> IsoMap:
    grid = options.grid
    degrees, slopes = _grid_direction(part, site, footprint, options.cutoff)
    half = footprint.half @ np.abs(turn(site.rotate - degrees)) + _MARGIN * footprint.longest
    plan = lattice(*(np.linspace(-h, h, grid) for h in half)) @ turn(degrees) + site.point[:2]
    z, floor = part.sample(site, plan, options.cutoff)
    surface = Nurbs.through(np.column_stack([plan, np.where(np.isnan(z), floor, z)]).reshape(grid, grid, 3))
    panels = math.ceil(options.subintervals / (grid - 1))  # between two nodes, each of two subintervals
    domain = _domain(surface, _centre(surface, np.array(site.point[:2])), panels)
    along, across = turn(site.rotate - degrees)[0] * np.hypot(1, slopes)  # the pattern's x axis in the domain
    return IsoMap(surface, domain @ turn(math.degrees(math.atan2(across, along))).T, head, footprint.longest / grid)


def _grid_direction(part: Surface, site: Site, footprint: Footprint, cutoff: float) -> tuple[float, Floats]:
    """The grid's angle, and the slopes along it.

    Iso-lines that wind around a cylinder shear the mark, so on such a part they follow its axis.
    """
    rings = np.outer([0.3, 0.7, 1.0], np.exp(2j * np.pi * np.arange(24) / 24)).ravel()  # they favour no direction
    s, t = (local := 0.25 * footprint.longest * np.column_stack([rings.real, rings.imag])).T
    z = part.sample(site, local @ turn(site.rotate) + site.point[:2], cutoff)[0]
    basis, seen = np.column_stack([s, t, s * s / 2, s * t, t * t / 2, np.ones_like(s)]), np.isfinite(z)
    zs, zt, zss, zst, ztt, _ = np.linalg.lstsq(basis[seen], z[seen])[0]
    one_way = math.hypot(zss - ztt, 2 * zst) > _ONE_WAY * abs(zss + ztt) + 1e-6
    degrees = (math.degrees(math.atan2(2 * zst, zss - ztt)) / 2 + 45) % 90 - 45 if one_way else 0.0
    return site.rotate + degrees, turn(degrees) @ [zs, zt]


def _centre(surface: Nurbs, plan: Floats) -> XY:
    """The parameters of the point over a station x, y, by Newton's method."""
    uv = np.full(2, 0.5)
    for _ in range(6):
        near = surface.points(uv + _STEP * np.eye(3, 2, -1))[:, :2]
        uv = np.clip(uv + np.linalg.lstsq((near[1:] - near[0]).T / _STEP, plan - near[0])[0], 0, 1)
    return float(uv[0]), float(uv[1])


@inline
def _speed(surface: Nurbs, axis: int, along: float, other: float) -> float:
    u, v, du, dv = (along, other, _STEP, 0.0) if axis == 0 else (other, along, 0.0, _STEP)
    step = mix(point(surface, u + du, v + dv), 1.0, point(surface, u - du, v - dv), -1.0)
    return float(np.sqrt(dot(step, step)) / (2 * _STEP))


@kernel
def _simpson(surface: Nurbs, axis: int, start: float, end: float, other: float, panels: int) -> float:
    """The length of a stretch of an iso-line."""
    total, width = 0.0, (end - start) / (2 * panels)
    for k in range(2 * panels + 1):
        weight = 1 if k == 0 or k == 2 * panels else 4 if k % 2 else 2
        total += weight * _speed(surface, axis, start + k * width, other)
    return total * width / 3


@kernel
def _domain(surface: Nurbs, centre: XY, panels: int) -> Floats:
    count = len(surface.controls)
    domain, lengths, step = np.empty((count, count, 2)), np.zeros(count), 1 / (count - 1)
    for axis in range(2):
        below = int(centre[axis] / step)
        for line in range(count):
            for k in range(1, count):
                lengths[k] = lengths[k - 1] + _simpson(surface, axis, (k - 1) * step, k * step, line * step, panels)
            origin = lengths[below] + _simpson(surface, axis, below * step, centre[axis], line * step, panels)
            for k in range(count):
                i, j = (k, line) if axis == 0 else (line, k)
                domain[i, j, axis] = lengths[k] - origin
    return domain


@inline
def _bilinear(domain: Floats, axis: int, i: int, j: int, p: float, q: float) -> tuple[float, float, float]:
    """The value in a cell, and its two slopes."""
    a, b, c, d = domain[i, j, axis], domain[i + 1, j, axis], domain[i, j + 1, axis], domain[i + 1, j + 1, axis]
    twist = a - b - c + d
    return a + (b - a) * p + (c - a) * q + twist * p * q, b - a + twist * q, c - a + twist * p


@kernel
def _look_up(domain: Floats, points: Floats) -> Floats:
    """Invert the bilinear cells by Newton's method, which walks from cell to cell. NaN where it cannot."""
    last, parameters = len(domain) - 1, np.full((len(points), 2), np.nan)
    for n in range(len(points)):
        p = q = last / 2
        for _ in range(40):
            i, j = int(min(max(p, 0.0), last - 1)), int(min(max(q, 0.0), last - 1))
            s, sp, sq = _bilinear(domain, 0, i, j, p - i, q - j)
            t, tp, tq = _bilinear(domain, 1, i, j, p - i, q - j)
            ds, dt, area = points[n, 0] - s, points[n, 1] - t, sp * tq - sq * tp
            if not area > 0:
                break
            p, q = p + (ds * tq - dt * sq) / area, q + (dt * sp - ds * tp) / area
            if abs(ds) + abs(dt) < 1e-6:
                parameters[n, 0], parameters[n, 1] = p / last, q / last
                break
    return parameters
