"""A pattern mapped onto a smooth surface that was fitted to the part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark.config.head import Head
from curvemark.fills.footprint import Footprint
from curvemark.mapping.mapped_pattern import MappedPattern
from curvemark.mapping.measures import Landing, land
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats
from curvemark.optics import reach
from curvemark.optics.beam import trace
from curvemark.paths import Paths
from curvemark.surfaces.heightfield import incidences
from curvemark.surfaces.surface import Patch


@dataclass(frozen=True, eq=False)
class MappedOnHeightField(MappedPattern):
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
