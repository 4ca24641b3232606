"""How true a mark lands: the thesis's length and area errors, and strain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark.arrays import XY, XYZ, Floats, Ints
from curvemark.footprint import Footprint
from curvemark.jit import kernel
from curvemark.line import Head
from curvemark.mapping.warp import Warp
from curvemark.optics.beam import cross, dot, incidence, trace
from curvemark.report import Distortion
from curvemark.surfaces.base import Patch


@dataclass(frozen=True, eq=False)
class Landing:
    """A footprint's lattice fired at a part. The arrays have one entry for each cell with ink."""

    distortion: Distortion
    strain: Floats  #: the principal stretch farthest from one, less one
    incidence: Floats  #: degrees
    spread: Floats  #: area in the field over area in the pattern; not positive where the map folds


def land(warp: Warp, patch: Patch, footprint: Footprint, head: Head) -> Landing:
    """Fire the lattice through a map and measure each cell."""
    field = warp.apply(footprint.nodes)
    z, landed = patch.land(field)
    rows, columns = footprint.shape
    shape = (rows + 1, columns + 1, -1)
    cell = (float(footprint.cell[0]), float(footprint.cell[1]))
    forms, angles, spread = _cells(trace(field, z, head).reshape(shape), field.reshape(shape), cell, head.convergence)

    inked = footprint.inked
    mean, strain = _strains(forms, inked)
    e, f, g = forms
    first_corners = inked + inked // columns
    corners = first_corners + np.array([[0], [1], [columns + 1], [columns + 2]])
    distortion = Distortion(
        length_error_mm=_length_error(forms, *footprint.outline_pieces),
        area_error_mm2=float(footprint.areas @ np.abs(np.sqrt(np.maximum(e * g - f * f, 0)) - 1)),
        mean_strain_pct=100 * mean,
        worst_strain_pct=100 * float(np.abs(strain).max()),
        off_part_pct=100 * float(1 - landed[corners].any(axis=0).mean()),
    )
    return Landing(distortion, strain, angles[inked], spread[inked])


@kernel
def _cells(points: Floats, field: Floats, cell: XY, convergence: XY) -> tuple[Floats, Floats, Floats]:
    """For every cell: E, F, G as (3, cells), the incidence, and the spread."""
    rows, columns = points.shape[0] - 1, points.shape[1] - 1
    forms, angles, spread = np.empty((3, rows * columns)), np.empty(rows * columns), np.empty(rows * columns)
    for i in range(rows):
        for j in range(columns):
            n = i * columns + j
            x, y, z = _rates(points, i, j, 0, cell), _rates(points, i, j, 1, cell), _rates(points, i, j, 2, cell)
            xs, xt = (x[1], y[1], z[1]), (x[2], y[2], z[2])
            forms[0, n], forms[1, n], forms[2, n] = dot(xs, xs), dot(xs, xt), dot(xt, xt)
            u, v = _rates(field, i, j, 0, cell), _rates(field, i, j, 1, cell)
            angles[n] = incidence(convergence, u[0], v[0], xs, xt)
            spread[n] = cross(u, v)[0]
    return forms, angles, spread


@kernel
def _rates(nodes: Floats, i: int, j: int, axis: int, cell: XY) -> XYZ:
    """One coordinate at a cell's middle, and its rates along s and t."""
    a, b, c, d = nodes[i, j, axis], nodes[i + 1, j, axis], nodes[i, j + 1, axis], nodes[i + 1, j + 1, axis]
    return (a + b + c + d) / 4, (b + d - a - c) / (2 * cell[0]), (c + d - a - b) / (2 * cell[1])


@kernel
def _strains(forms: Floats, cells: Ints) -> tuple[float, Floats]:
    """The mean absolute strain over cells and four directions, and each cell's worst principal strain."""
    total, worst = 0.0, np.empty(len(cells))
    for n in range(len(cells)):
        e, f, g = forms[0, cells[n]], forms[1, cells[n]], forms[2, cells[n]]
        mean, deviation = (e + g) / 2, np.sqrt((e - g) ** 2 / 4 + f * f)
        for square in (e, g, mean + f, mean - f):
            total += abs(np.sqrt(max(square, 0.0)) - 1)
        most, least = np.sqrt(mean + deviation) - 1, np.sqrt(max(mean - deviation, 0.0)) - 1
        worst[n] = most if most > -least else least
    return total / (4 * len(cells)), worst


@kernel
def _length_error(forms: Floats, cells: Ints, pieces: Floats) -> float:
    """The thesis's equation 5.1: the sum of every outline piece's change in length."""
    total = 0.0
    for n in range(len(cells)):
        s, t = pieces[n, 0], pieces[n, 1]
        square = forms[0, cells[n]] * s * s + 2 * forms[1, cells[n]] * s * t + forms[2, cells[n]] * t * t
        total += abs(np.sqrt(max(square, 0.0)) - np.sqrt(s * s + t * t))
    return total
