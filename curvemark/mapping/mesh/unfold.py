"""Method `mesh`: cut a disc around the mark, flatten it, and line it up with the pattern."""

from __future__ import annotations

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.mapping.mesh.chart import Chart
from curvemark.mapping.mesh.disc import cut_disc
from curvemark.mapping.mesh.flatten import Complex, Sheet, as_complex, as_pairs
from curvemark.mapping.mesh.topology import normals
from curvemark.numerics.arrays import Floats, Ints, turn
from curvemark.surfaces.models.raycast import PARALLEL, cast
from curvemark.surfaces.surface import Site

# The disc reaches beyond the mark by the first of these shares of its longer side. On a leaning part the mark
# shears, and may need the second.
_MARGINS = (0.06, 0.25)
_ON_SHEET_MM = 1e-6  # a probe that is no farther outside the sheet counts as on it

# Limits on the z of a face's unit normal.
_WALL = 0.2  # below this a face is too steep to take ink
_NO_FOLD = 0.02  # if every face is above this, the view from above has no fold

_BLANK_WEIGHT = 1e-2  # how much a face without ink counts in the energy
_WALL_WEIGHT = _BLANK_WEIGHT**2  # a further factor for a wall
_ROUNDS = 2  # which faces get ink depends on the flattening, so it is repeated

# The pattern's direction is taken between points on either side of its centre, rather than from one face.
_HALF_BASELINE = 0.04  # as a share of the mark's longer side


def unfold(vertices: Floats, faces: Ints, site: Site, footprint: Footprint, head: Head) -> Chart:
    """Lay a mesh flat around a site. Its vertices are (n, 3), in station mm, and its faces (m, 3)."""
    # The work is done in a frame that has the site on its z axis, and the pattern's x axis as its own.
    origin = np.array([*site.point[:2], 0.0])
    axes = np.eye(3)
    axes[:2, :2] = turn(site.rotate)
    local_vertices = (vertices - origin) @ axes.T

    heights = cast(local_vertices, faces, footprint.probes, PARALLEL)
    seeds = np.column_stack([footprint.probes, heights])[np.isfinite(heights)]
    if not len(seeds):
        raise Rejected("off_part", "there is no surface under the mark")

    for margin in _MARGINS:
        half = footprint.half + margin * footprint.longest
        disc_vertices, disc_faces = cut_disc(local_vertices, faces, half, seeds)
        sheet = Sheet(disc_vertices, disc_faces)
        flat = _flatten(sheet, footprint, head)
        chart = Chart(as_pairs(flat), sheet.vertices @ axes + origin, sheet.faces, head)
        holds_every_probe = chart.find(footprint.probes).outside.max() <= _ON_SHEET_MM
        if holds_every_probe:
            break
    return chart


def _flatten(sheet: Sheet, footprint: Footprint, head: Head) -> Complex:
    """The place of each vertex in the pattern's plane, (n,), with the least strain where there is ink."""
    up = normals(sheet.vertices, sheet.faces)[:, 2] / (2 * sheet.areas)
    weights = sheet.areas * np.where(up > _WALL, 1.0, _WALL_WEIGHT)

    if up.min() > _NO_FOLD:  # the view from above is then a nearer start than Floater's embedding
        flat = sheet.vertices[:, 0] + 1j * sheet.vertices[:, 1]
    else:
        relaxed = sheet.relax(sheet.floater(), weights)
        flat = _aligned(sheet, relaxed, footprint, head)

    for _ in range(_ROUNDS):
        centroids = flat[sheet.faces].mean(axis=1)
        inked = footprint.within_hull(as_pairs(centroids))
        relaxed = sheet.relax(flat, weights * np.where(inked, 1.0, _BLANK_WEIGHT))
        flat = _aligned(sheet, relaxed, footprint, head)
    return flat


def _aligned(sheet: Sheet, flat: Complex, footprint: Footprint, head: Head) -> Complex:
    """Shift and turn a flattening so that, seen from above, its origin is on the z axis and s runs along x."""
    not_walls = normals(sheet.vertices, sheet.faces)[:, 2] > 2 * _WALL * sheet.areas
    if not not_walls.any():
        raise Rejected("too_steep", "nothing under the mark faces the beam")
    from_above = Chart(sheet.vertices[:, :2], sheet.vertices, sheet.faces[not_walls], head)

    reach = _HALF_BASELINE * footprint.longest
    baseline = from_above.find(np.array([[-reach, 0], [0, 0], [reach, 0]]))
    left, origin, right = as_complex(from_above.blend(as_pairs(flat), baseline))
    angle = np.angle(right - left)
    return np.asarray((flat - origin) * np.exp(-1j * angle))
