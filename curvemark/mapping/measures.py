"""How true a mark lands: the thesis's length and area errors, and strain."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from curvemark.config.head import Head
from curvemark.fills.footprint import Footprint
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats, Ints
from curvemark.numerics.jit import inline, kernel
from curvemark.numerics.vec3 import cross, dot
from curvemark.optics.beam import incidence, trace
from curvemark.report import Distortion


class Target(Protocol):
    def land(self, field: Floats) -> tuple[Floats, Bools]: ...


@dataclass(frozen=True, eq=False)
class Landing:
    """A footprint's lattice fired at a part. The arrays have one entry for each cell with ink."""

    distortion: Distortion
    strain: Floats  #: the principal stretch farthest from one, less one
    incidence: Floats  #: degrees
    spread: Floats  #: area in the field over area in the pattern; not positive where the map folds


def land(warp: Map, target: Target, footprint: Footprint, head: Head) -> Landing:
    """Fire the lattice through a map and measure each cell."""
    field = warp.apply(footprint.nodes)
    z, landed = target.land(field)
    shape = (footprint.shape[0] + 1, footprint.shape[1] + 1, -1)
    points, cell = trace(field, z, head).reshape(shape), (footprint.cell[0], footprint.cell[1])
    missed, angles, spread = _reach(points, field.reshape(shape), landed, footprint.inked, cell, head.convergence)
    return from_forms(_forms(points, cell), footprint, missed, angles, spread)


def from_forms(forms: Floats, footprint: Footprint, missed: float, angles: Floats, spread: Floats) -> Landing:
    """`forms` is E, F, G for every cell, (3, cells)."""
    mean, worst, strain = _strains(forms, footprint.inked, footprint.shares)
    distortion = Distortion(
        length_error_mm=_length_error(forms, *footprint.outline_pieces),
        area_error_mm2=_area_error(forms, footprint.areas),
        mean_strain_pct=100 * mean,
        worst_strain_pct=100 * worst,
        off_part_pct=100 * missed,
    )
    return Landing(distortion, strain, angles, spread)


def landed_pieces(middles: Floats, vectors: Floats, warp: Map, target: Target, head: Head) -> Floats:
    """Where the ends of short pieces of a pattern land, (n, 2, 3); NaN where they miss."""
    field = warp.apply(np.stack([middles - vectors / 2, middles + vectors / 2], axis=1).reshape(-1, 2))
    z, landed = target.land(field)
    return trace(field, np.where(landed, z, np.nan), head).reshape(-1, 2, 3)


@kernel
def _forms(points: Floats, cell: XY) -> Floats:
    """The first fundamental form E, F, G of every cell, (3, cells)."""
    rows, columns = points.shape[0] - 1, points.shape[1] - 1
    forms = np.empty((3, rows * columns))
    for i in range(rows):
        for j in range(columns):
            xs, xt = _tangents(points, i, j, cell)
            n = i * columns + j
            forms[0, n], forms[1, n], forms[2, n] = dot(xs, xs), dot(xs, xt), dot(xt, xt)
    return forms


@kernel
def _reach(
    points: Floats, field: Floats, landed: Bools, cells: Ints, cell: XY, convergence: XY
) -> tuple[float, Floats, Floats]:
    """The share of these cells that miss the part altogether, and the incidence and the spread of each."""
    missed, angles, spread, stride = 0, np.empty(len(cells)), np.empty(len(cells)), points.shape[1]
    for n in range(len(cells)):
        i, j = divmod(cells[n], stride - 1)
        xs, xt = _tangents(points, i, j, cell)
        u, v = _rates(field, i, j, 0, cell), _rates(field, i, j, 1, cell)
        angles[n], spread[n] = incidence(convergence, u[0], v[0], xs, xt), cross(u, v)[0]
        node = i * stride + j
        missed += not (landed[node] or landed[node + 1] or landed[node + stride] or landed[node + stride + 1])
    return missed / len(cells), angles, spread


@inline
def _tangents(points: Floats, i: int, j: int, cell: XY) -> tuple[XYZ, XYZ]:
    x, y, z = _rates(points, i, j, 0, cell), _rates(points, i, j, 1, cell), _rates(points, i, j, 2, cell)
    return (x[1], y[1], z[1]), (x[2], y[2], z[2])


@inline
def _rates(nodes: Floats, i: int, j: int, axis: int, cell: XY) -> XYZ:
    """One coordinate at a cell's middle, and its rates along s and t."""
    a, b, c, d = nodes[i, j, axis], nodes[i + 1, j, axis], nodes[i, j + 1, axis], nodes[i + 1, j + 1, axis]
    return (a + b + c + d) / 4, (b + d - a - c) / (2 * cell[0]), (c + d - a - b) / (2 * cell[1])


@kernel
def _strains(forms: Floats, cells: Ints, shares: Floats) -> tuple[float, float, Floats]:
    """The mean absolute strain over the ink and four directions, the worst principal strain, and each cell's."""
    total, worst, principal = 0.0, 0.0, np.empty(len(cells))
    for n in range(len(cells)):
        e, f, g = forms[0, cells[n]], forms[1, cells[n]], forms[2, cells[n]]
        mean, deviation = (e + g) / 2, np.sqrt((e - g) ** 2 / 4 + f * f)
        for square in (e, g, mean + f, mean - f):
            total += shares[n] * abs(np.sqrt(max(square, 0.0)) - 1)
        most, least = np.sqrt(mean + deviation) - 1, np.sqrt(max(mean - deviation, 0.0)) - 1
        principal[n], worst = most if most > -least else least, max(worst, most, -least)
    return total / 4, worst, principal


@kernel
def _length_error(forms: Floats, cells: Ints, pieces: Floats) -> float:
    """The thesis's equation 5.1: the sum of every outline piece's change in length."""
    total = 0.0
    for n in range(len(cells)):
        s, t = pieces[n, 0], pieces[n, 1]
        square = forms[0, cells[n]] * s * s + 2 * forms[1, cells[n]] * s * t + forms[2, cells[n]] * t * t
        total += abs(np.sqrt(max(square, 0.0)) - np.sqrt(s * s + t * t))
    return total


@kernel
def _area_error(forms: Floats, areas: Floats) -> float:
    """The thesis's equation 5.2, with cells for its pixels."""
    total = 0.0
    for n in range(len(areas)):
        total += areas[n] * abs(np.sqrt(max(forms[0, n] * forms[2, n] - forms[1, n] ** 2, 0.0)) - 1)
    return total
