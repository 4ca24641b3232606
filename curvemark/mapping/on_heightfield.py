"""A pattern mapped onto a smooth surface that was fitted to the part."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark.config.head import Head
from curvemark.fills.footprint import Footprint
from curvemark.mapping.expected_error import error_from_doubt
from curvemark.mapping.mapped_pattern import MappedPattern, Reached, Vectors
from curvemark.mapping.measures import Landing, land
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import XY, XYZ, Bools, Floats
from curvemark.optics import dose, reach
from curvemark.optics.beam import trace
from curvemark.pens import Pens
from curvemark.report import ScanNoise
from curvemark.surfaces.heightfield import incidences
from curvemark.surfaces.surface import Patch

_TANGENT_STEP_MM = 1e-4  # of the finite differences that give a normal


@dataclass(frozen=True, eq=False)
class MappedOnHeightField(MappedPattern):
    """The map is made for the patch's smooth surface, and checked against the measurements behind it."""

    patch: Patch
    warp: Map
    centre: XY
    at: XYZ
    footprint: Footprint
    head: Head

    @property
    def residual_mm(self) -> float:
        return self.patch.residual_mm

    @property
    def noise(self) -> ScanNoise | None:
        return self.patch.noise

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        return self.patch.land(field)

    def probes(self) -> Floats:
        return self._on_part(self.warp.apply(self.footprint.probes))

    def measure(self) -> Landing:
        return land(self.warp, self, self.footprint, self.head)

    def expected_error_pct(self, landing: Landing, skin_slope: float | None) -> float:
        added_pct = error_from_doubt(self.warp, self.patch, self.footprint, skin_slope)
        return landing.distortion.mean_strain_pct + added_pct

    def check_reach(self, landing: Landing) -> Reached:
        beams = self.warp.apply(self._checked_points())
        points = self._on_part(beams)
        support = self.patch.support(beams)

        probe_count = len(self.footprint.probes)
        probes = points[:probe_count]
        incidence_at_probes = incidences(self.patch.smooth, beams[:probe_count])
        incidence = np.maximum(incidence_at_probes, landing.incidence)

        faults = [
            reach.outside_field(beams, points, self.head),
            reach.out_of_focus(points, self.head),
            *reach.unsupported(support.missing, support.shadowed, support.uneven, points),
            reach.too_steep(incidence, probes, self.head),
        ]
        reach.reject_first(faults, self.at)
        # Any of those faults can also fold the map, so a fold is the reason only if there is no other.
        reach.reject_first([reach.folded(landing.spread, probes)], self.at)
        return Reached(probes, float(incidence.max()))

    def draw(self, tolerance: float) -> Vectors:
        in_field = self.warp.bend(self.footprint.paths, self.patch.smooth, tolerance)
        return Vectors(in_field, in_field.with_points(self._on_part(in_field.points)))

    def cut_by_slope(self, vectors: Vectors, pens: Pens) -> Vectors:
        in_field = dose.cut_by_slope(vectors.in_field, pens, self._on_part)
        return Vectors(in_field, in_field.with_points(self._on_part(in_field.points)))

    def normals(self, field: Floats, lift_mm: float) -> Floats:
        step_u, step_v = _TANGENT_STEP_MM * np.eye(2)
        here = self._on_part(field)
        along_u = self._on_part(field + step_u) - here
        along_v = self._on_part(field + step_v) - here
        normal = np.cross(along_u, along_v)
        return np.asarray(normal / np.linalg.norm(normal, axis=1, keepdims=True))

    def _checked_points(self) -> Floats:
        """The footprint's probes, then points along the paths if the patch has finer detail; (n, 2) in the pattern."""
        if self.patch.probe_mm is None:
            return self.footprint.probes
        vertices, between = self.footprint.along_paths(self.patch.probe_mm)
        return np.concatenate([self.footprint.probes, vertices, between])

    def _on_part(self, field: Floats) -> Floats:
        """Where the beam meets the smooth surface, (n, 3), for each field position, (n, 2)."""
        return trace(field, self.patch.smooth.heights(field), self.head)
