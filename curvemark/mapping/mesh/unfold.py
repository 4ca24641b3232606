"""Method `mesh`: cut a disc around the mark, flatten it, and line it up with the pattern."""

from __future__ import annotations

import numpy as np

from curvemark.config.head import Head
from curvemark.errors import Rejected
from curvemark.fills.footprint import Footprint
from curvemark.mapping.mesh.chart import Chart
from curvemark.mapping.mesh.disc import cut_disc, normals
from curvemark.mapping.mesh.flatten import Complex, Sheet
from curvemark.numerics.arrays import Floats, Ints, turn
from curvemark.surfaces.models.raycast import PARALLEL, cast
from curvemark.surfaces.surface import Site

_MARGINS = (0.06, 0.25)  # of the mark's longer side; on a leaning part it shears and needs the wider
_BLANK_WEIGHT = 1e-2  # of a face that gets no ink, or that is too steep to take any
_WALL = 0.2  # a normal's z
_BASELINE = 0.04  # of the longer side: the pattern's direction is taken over this, not from one face


def unfold(vertices: Floats, faces: Ints, site: Site, footprint: Footprint, head: Head) -> Chart:
    axes, centre = np.eye(3), np.array([*site.point[:2], 0.0])
    axes[:2, :2] = turn(site.rotate)
    local = (vertices - centre) @ axes.T
    seeds = np.column_stack([footprint.probes, cast(local, faces, footprint.probes, PARALLEL)])
    seeds = seeds[np.isfinite(seeds[:, 2])]
    if not len(seeds):
        raise Rejected("off_part", "there is no surface under the mark")
    for margin in _MARGINS:
        sheet = Sheet(*cut_disc(local, faces, footprint.half + margin * footprint.longest, seeds))
        flat = _flatten(sheet, footprint, head)
        chart = Chart(_pairs(flat), sheet.vertices @ axes + centre, sheet.faces, head)
        if chart.find(footprint.probes).outside.max() <= 1e-6:
            break
    return chart


def _flatten(sheet: Sheet, footprint: Footprint, head: Head) -> Complex:
    """Where the view from above has no fold, it is a nearer start than Floater's embedding."""
    up = normals(sheet.vertices, sheet.faces)[:, 2] / (2 * sheet.areas)
    plan = sheet.vertices[:, 0] + 1j * sheet.vertices[:, 1]
    weights = sheet.areas * np.where(up > _WALL, 1.0, _BLANK_WEIGHT**2)
    flat = plan if up.min() > 0.02 else _aligned(sheet, sheet.relax(sheet.floater(), weights), footprint, head)
    for _ in range(2):  # which faces get ink depends on the answer
        inked = footprint.within_hull(_pairs(flat[sheet.faces].mean(axis=1)))
        flat = _aligned(sheet, sheet.relax(flat, weights * np.where(inked, 1.0, _BLANK_WEIGHT)), footprint, head)
    return flat


def _aligned(sheet: Sheet, flat: Complex, footprint: Footprint, head: Head) -> Complex:
    """Shifted and turned so that, seen from above, the origin is on the z axis and s runs along x."""
    facing = sheet.faces[normals(sheet.vertices, sheet.faces)[:, 2] > 2 * _WALL * sheet.areas]
    if not len(facing):
        raise Rejected("too_steep", "nothing under the mark faces the beam")
    above, step = Chart(sheet.vertices[:, :2], sheet.vertices, facing, head), _BASELINE * footprint.longest
    left, origin, right = above.blend(_pairs(flat), above.find(np.outer([-step, 0, step], [1, 0]))) @ [1, 1j]
    return np.asarray((flat - origin) * np.exp(-1j * np.angle(right - left)))


def _pairs(points: Complex) -> Floats:
    return np.column_stack([points.real, points.imag])
