"""A pattern laid on a mesh's own triangles. Every segment lies in one face, so each is checked exactly."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from curvemark.fills.footprint import Footprint
from curvemark.mapping.mapped_pattern import MappedPattern
from curvemark.mapping.measures import Landing, from_forms
from curvemark.mapping.mesh.chart import Chart, Found
from curvemark.numerics.arrays import Bools, Floats, Ints, xyz
from curvemark.optics import reach
from curvemark.optics.beam import aim
from curvemark.paths import Paths
from curvemark.surfaces.models.raycast import cast

_CRACK_MM = 0.01  # a gap between faces that is a fault of the file, not a hole
_SHADOW_MM = 0.05


class MappedOnTriangles(MappedPattern):
    warp: Chart

    def __init__(self, vertices: Floats, faces: Ints, chart: Chart, footprint: Footprint) -> None:
        self._mesh, self._footprint, self._head, self.warp = (vertices, faces), footprint, chart.head, chart
        self.at = xyz(self._on_part(self.warp.find(np.zeros((1, 2))))[0])
        u, v = aim(np.array([self.at]), chart.head)[0].tolist()
        self.centre = (u, v)

    def raised(self, height: float) -> MappedPattern:
        up, (vertices, faces) = np.array([0, 0, height]), self._mesh
        return MappedOnTriangles(
            vertices + up, faces, replace(self.warp, vertices=self.warp.vertices + up), self._footprint
        )

    @property
    def residual_mm(self) -> float:
        return 0.0

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        z = cast(*self._mesh, field, self._head)
        return np.nan_to_num(z, nan=self.at[2]), np.isfinite(z)

    def probes(self) -> Floats:
        return self._on_part(self._probes)

    def measure(self) -> Landing:
        """Each cell has the strain of the face under its probe. A lattice would cut across creases."""
        footprint, inked = self._footprint, self._probes
        faces = self.warp.find(footprint.samples(*footprint.shape)).faces
        faces[footprint.inked] = inked.faces
        missed = float(np.mean(inked.outside > _CRACK_MM))
        return from_forms(
            self.warp.forms(faces), footprint, missed, self._incidence(inked), (inked.layers < 2).astype(float)
        )

    def inspect(self, landing: Landing) -> tuple[Floats, float]:
        paths, ends = self._split
        starts, vectors = paths.segments()
        middles = self.warp.find(starts + vectors / 2)
        found = Found(*(np.concatenate(pair) for pair in zip(middles, ends, strict=True)))
        points, head, incidence = self._on_part(found), self._head, self._incidence(middles)
        beams, inner = aim(points, head), slice(len(starts))
        missing, above = found.outside > _CRACK_MM, cast(*self._mesh, beams, head) - points[:, 2]
        faults = [
            reach.outside_field(beams, points, head),
            reach.out_of_focus(points, head),
            reach.too_steep(np.where(missing[inner], 0, incidence), points[inner], head),
            *reach.unsupported(missing, above > _SHADOW_MM, np.zeros(len(points), bool), points),
            reach.folded((found.layers < 2).astype(float), points),
        ]
        reach.reject_first(faults, self.at)
        return self.probes(), float(incidence.max())

    def draw(self, tolerance: float) -> tuple[Paths, Floats]:
        paths, found = self._split
        points = self._on_part(found)
        return paths.with_points(aim(points, self._head)), points

    def normals(self, field: Floats, lift_mm: float) -> Floats:
        return self.warp.smooth_normals(self._split[0].points, max(lift_mm, float(self._footprint.cell.max()) / 2))

    @cached_property
    def _probes(self) -> Found:
        return self.warp.find(self._footprint.probes)

    @cached_property
    def _split(self) -> tuple[Paths, Found]:
        paths = self.warp.split(self._footprint.paths)
        return paths, self.warp.find(paths.points)

    def _on_part(self, found: Found) -> Floats:
        return self.warp.blend(self.warp.vertices, found)

    def _incidence(self, found: Found) -> Floats:
        field = aim(self._on_part(found), self._head)
        up = np.column_stack([-field * self._head.convergence, np.ones(len(field))])
        cosine = (self.warp.face_normals[found.faces] * up).sum(axis=1) / np.linalg.norm(up, axis=1)
        return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))
