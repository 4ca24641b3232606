"""A pattern laid on a part by one of the methods. The pipeline then measures, checks and draws it."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from curvemark.config.head import Head
from curvemark.config.options import PlaceOptions
from curvemark.fills.footprint import Footprint
from curvemark.mapping.flat import flat_warp
from curvemark.mapping.mapped_pattern import MappedPattern
from curvemark.mapping.on_heightfield import MappedOnHeightField
from curvemark.mapping.spline import spline_warp
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import lattice, lattice_faces
from curvemark.optics import reach
from curvemark.optics.beam import trace
from curvemark.surfaces.heightfield import plumb
from curvemark.surfaces.surface import Patch, Site, Surface, Window

_FITTED_CELLS = 33  # along each side, when a scan's fitted surface stands in for a mesh


def map_pattern(
    surface: Surface,
    site: Site,
    footprint: Footprint,
    head: Head,
    method: str,
    options: PlaceOptions,
    lap: Callable[[str], None],
) -> MappedPattern:
    """Fit and map. On a leaning part the mark shears, and may need a wider fit than its own size."""
    if abs(site.point[2]) > min(head.focus_depth_mm, head.ceiling_mm):
        point = np.array([site.point])
        reach.reject_first([reach.out_of_focus(point, head)], point[0])
    if method == "mesh" and surface.kind == "mesh":
        from curvemark.mapping.mesh.on_triangles import MappedOnTriangles
        from curvemark.mapping.mesh.unfold import unfold

        exact = MappedOnTriangles(*surface.triangles(), unfold(*surface.triangles(), site, footprint, head), footprint)
        lap("map")
        return exact
    window = Window.around(site, footprint, head)
    for _ in range(2):
        patch = surface.patch(site, window, footprint, head)
        lap("fit")
        u, v, z = plumb(patch.smooth, *site.point)
        warp: Map
        if method == "none":
            warp = flat_warp(footprint, (u, v), site.rotate)
        elif method == "nurbs":
            from curvemark.mapping.nurbs.isolines import iso_map

            warp = iso_map(surface, site, footprint, head, options)
        elif method == "mesh":
            warp = _unfolded(patch, site, footprint, head)
        else:
            warp = spline_warp(patch, footprint, (u, v), site.rotate)
        needed = window.reach(warp.apply(footprint.probes))
        lap("map")
        if all(
            2 * n <= a + b for n, a, b in zip(needed, window.half.tolist(), patch.window.half.tolist(), strict=True)
        ):
            break
        window = window.resized(np.clip(np.multiply(needed, 1.05), window.half, 1.5 * math.hypot(*window.half)))
    return MappedOnHeightField(patch, warp, (u, v), (site.point[0], site.point[1], z), footprint, head)


def _unfolded(patch: Patch, site: Site, footprint: Footprint, head: Head) -> Map:
    """A scan is too noisy to flatten as it is, so its fitted surface is cut into triangles."""
    from curvemark.mapping.mesh.unfold import unfold

    window, count = patch.window, _FITTED_CELLS + 1
    field = lattice(*(np.linspace(-half, half, count) for half in window.half)) @ window.axes + window.centre
    return unfold(trace(field, patch.smooth.heights(field), head), lattice_faces(count), site, footprint, head)
