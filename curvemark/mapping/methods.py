"""A pattern laid on a part by one of the methods. The pipeline then measures, checks and draws it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from curvemark.config.line import Head
from curvemark.config.options import PlaceOptions
from curvemark.fills.footprint import Footprint
from curvemark.mapping.flat import flat_warp
from curvemark.mapping.measures import Landing, land
from curvemark.mapping.spline import spline_warp
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats, lattice, lattice_faces
from curvemark.optics import reach
from curvemark.optics.beam import trace
from curvemark.paths import Paths
from curvemark.surfaces.heightfield import incidences, plumb
from curvemark.surfaces.surface import Patch, Site, Surface, Window

_FITTED_CELLS = 33  # along each side, when a scan's fitted surface stands in for a mesh


class Laying(ABC):
    warp: Map
    centre: XY  #: field position of the pattern's centre
    at: XYZ  #: the same on the part

    @property
    @abstractmethod
    def residual_mm(self) -> float:
        """How far the part is from the surface that the map was made for."""

    def raised(self, height: float) -> Laying | None:
        """The same on the part raised, if that needs no new solution."""
        return None

    @abstractmethod
    def land(self, field: Floats) -> tuple[Floats, Bools]:
        """As `Patch.land`."""

    @abstractmethod
    def probes(self) -> Floats:
        """Where the footprint's probes land, (n, 3)."""

    @abstractmethod
    def measure(self) -> Landing: ...

    @abstractmethod
    def inspect(self, landing: Landing) -> tuple[Floats, float]:
        """Raise `Rejected` unless the beam can draw the mark. Returns `probes()` and the greatest incidence."""

    @abstractmethod
    def draw(self, tolerance: float) -> tuple[Paths, Floats]:
        """The paths in the field, and their vertices on the part."""

    @abstractmethod
    def normals(self, field: Floats, lift_mm: float) -> Floats:
        """The unit normal at each vertex of the paths that `draw` gave, smooth enough to lift them so far."""


@dataclass(frozen=True, eq=False)
class SmoothLaying(Laying):
    """On a fitted height field."""

    patch: Patch
    warp: Map
    centre: XY
    at: XYZ
    footprint: Footprint
    head: Head

    @property
    def residual_mm(self) -> float:
        return self.patch.residual_mm

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        return self.patch.land(field)

    def probes(self) -> Floats:
        return self._on_part(self.warp.apply(self.footprint.probes))

    def measure(self) -> Landing:
        return land(self.warp, self, self.footprint, self.head)

    def inspect(self, landing: Landing) -> tuple[Floats, float]:
        patch, head, probes = self.patch, self.head, self.footprint.probes
        if patch.probe_mm is not None:
            probes = np.concatenate([probes, *self.footprint.along_paths(patch.probe_mm)])
        beams = self.warp.apply(probes)
        points, support, cells = self._on_part(beams), patch.support(beams), slice(len(self.footprint.probes))
        incidence = np.maximum(incidences(patch.smooth, beams[cells]), landing.incidence)
        faults = [
            reach.outside_field(beams, points, head),
            reach.out_of_focus(points, head),
            *reach.unsupported(support.missing, support.shadowed, support.uneven, points),
            reach.too_steep(incidence, points[cells], head),
        ]
        reach.reject_first(faults, self.at)
        reach.reject_first([reach.folded(landing.spread, points[cells])], self.at)
        return points[cells], float(incidence.max())

    def draw(self, tolerance: float) -> tuple[Paths, Floats]:
        paths = self.warp.bend(self.footprint.paths, self.patch.smooth, tolerance)
        return paths, self._on_part(paths.points)

    def normals(self, field: Floats, lift_mm: float) -> Floats:
        here, along, across = (self._on_part(field + step) for step in 1e-4 * np.eye(3, 2, -1))
        normal = np.cross(along - here, across - here)
        return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))

    def _on_part(self, field: Floats) -> Floats:
        return trace(field, self.patch.smooth.heights(field), self.head)


def lay(
    surface: Surface,
    site: Site,
    footprint: Footprint,
    head: Head,
    method: str,
    options: PlaceOptions,
    lap: Callable[[str], None],
) -> Laying:
    """Fit and map. On a leaning part the mark shears, and may need a wider fit than its own size."""
    if abs(site.point[2]) > min(head.focus_depth_mm, head.ceiling_mm):
        point = np.array([site.point])
        reach.reject_first([reach.out_of_focus(point, head)], point[0])
    if method == "mesh" and surface.kind == "mesh":
        from curvemark.mapping.mesh.on_triangles import ExactLaying
        from curvemark.mapping.mesh.unfold import unfold

        exact = ExactLaying(*surface.triangles(), unfold(*surface.triangles(), site, footprint, head), footprint)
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
    return SmoothLaying(patch, warp, (u, v), (site.point[0], site.point[1], z), footprint, head)


def _unfolded(patch: Patch, site: Site, footprint: Footprint, head: Head) -> Map:
    """A scan is too noisy to flatten as it is, so its fitted surface is cut into triangles."""
    from curvemark.mapping.mesh.unfold import unfold

    window, count = patch.window, _FITTED_CELLS + 1
    field = lattice(*(np.linspace(-half, half, count) for half in window.half)) @ window.axes + window.centre
    return unfold(trace(field, patch.smooth.heights(field), head), lattice_faces(count), site, footprint, head)
