"""A pattern mapped onto a mesh's own triangles. Every segment lies in one face, so each is checked exactly."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from curvemark.fills.footprint import Footprint
from curvemark.mapping.mapped_pattern import MappedPattern, Reached, Vectors
from curvemark.mapping.measures import Landing, from_forms
from curvemark.mapping.mesh.chart import Chart, Found
from curvemark.numerics.arrays import Bools, Floats, Ints, xyz
from curvemark.optics import reach
from curvemark.optics.beam import aim
from curvemark.paths import Paths
from curvemark.surfaces.models.raycast import cast

_CRACK_MM = 0.01  # A narrower gap between faces is a fault of the file, not a hole.
_SHADOW_MM = 0.05  # A beam that meets the mesh this far above its point is stopped by something else.


class MappedOnTriangles(MappedPattern):
    """The chart holds only the sheet under the mark. The whole mesh is kept too, since any of it can cast a shadow."""

    warp: Chart

    def __init__(self, vertices: Floats, faces: Ints, chart: Chart, footprint: Footprint) -> None:
        self._vertices = vertices
        self._faces = faces
        self._footprint = footprint
        self._head = chart.head
        self.warp = chart

        centre_on_part = self._on_part(chart.find(np.zeros((1, 2))))
        self.at = xyz(centre_on_part[0])
        u, v = aim(centre_on_part, chart.head)[0].tolist()
        self.centre = (u, v)

    @property
    def residual_mm(self) -> float:
        return 0.0

    def raised(self, height: float) -> MappedPattern:
        up = np.array([0, 0, height])
        chart = replace(self.warp, vertices=self.warp.vertices + up)
        return MappedOnTriangles(self._vertices + up, self._faces, chart, self._footprint)

    def land(self, field: Floats) -> tuple[Floats, Bools]:
        heights = self._cast(field)
        return np.nan_to_num(heights, nan=self.at[2]), np.isfinite(heights)

    def probes(self) -> Floats:
        return self._on_part(self._found_probes)

    def measure(self) -> Landing:
        """Each cell has the strain of the face under its probe, because a lattice would cut across creases."""
        footprint = self._footprint
        probes = self._found_probes
        cell_middles = footprint.samples(*footprint.shape)
        faces = self.warp.find(cell_middles).faces
        faces[footprint.inked] = probes.faces
        share_missed = float(np.mean(probes.outside > _CRACK_MM))
        return from_forms(self.warp.forms(faces), footprint, share_missed, self._incidence(probes), _spread(probes))

    def check_reach(self, landing: Landing) -> Reached:
        head = self._head
        starts, directions = self._split_paths.segments()
        middles = self.warp.find(starts + directions / 2)
        middle_count = len(starts)

        # The middle of every segment is checked, and then every vertex.
        checked = _joined(middles, self._found_vertices)
        points = self._on_part(checked)
        beams = aim(points, head)
        missing = checked.outside > _CRACK_MM
        shadowed = self._cast(beams) - points[:, 2] > _SHADOW_MM
        uneven = np.zeros(len(points), bool)  # The triangles are the surface itself, so they cannot miss it.

        # A vertex on an edge belongs to two faces, so only the middles tell the incidence.
        incidence = self._incidence(middles)
        incidence_on_part = np.where(missing[:middle_count], 0, incidence)

        faults = [
            reach.outside_field(beams, points, head),
            reach.out_of_focus(points, head),
            reach.too_steep(incidence_on_part, points[:middle_count], head),
            *reach.unsupported(missing, shadowed, uneven, points),
            reach.folded(_spread(checked), points),
        ]
        reach.reject_first(faults, self.at)
        return Reached(self.probes(), float(incidence.max()))

    def draw(self, tolerance: float) -> Vectors:
        on_part = self._split_paths.with_points(self._on_part(self._found_vertices))
        return Vectors(on_part.with_points(aim(on_part.points, self._head)), on_part)

    def normals(self, field: Floats, lift_mm: float) -> Floats:
        half_cell = float(self._footprint.cell.max()) / 2
        return self.warp.smooth_normals(self._split_paths.points, max(lift_mm, half_cell))

    @cached_property
    def _found_probes(self) -> Found:
        return self.warp.find(self._footprint.probes)

    @cached_property
    def _split_paths(self) -> Paths:
        """The flat paths, with a vertex wherever they cross an edge of the chart."""
        return self.warp.split(self._footprint.paths)

    @cached_property
    def _found_vertices(self) -> Found:
        return self.warp.find(self._split_paths.points)

    def _cast(self, field: Floats) -> Floats:
        """The height at which each beam, (n, 2), first meets the whole mesh, or NaN."""
        return cast(self._vertices, self._faces, field, self._head)

    def _on_part(self, found: Found) -> Floats:
        return self.warp.blend(self.warp.vertices, found)

    def _incidence(self, found: Found) -> Floats:
        """The angle in degrees between each point's beam and its face's normal."""
        field = aim(self._on_part(found), self._head)
        up_the_beam = np.column_stack([-field * self._head.convergence, np.ones(len(field))])
        normals = self.warp.face_normals[found.faces]
        cosine = (normals * up_the_beam).sum(axis=1) / np.linalg.norm(up_the_beam, axis=1)
        return np.asarray(np.degrees(np.arccos(cosine.clip(-1, 1))))


def _spread(found: Found) -> Floats:
    """Zero where the flattened sheet lies over itself, which counts as a fold, and one elsewhere."""
    return (found.layers < 2).astype(float)


def _joined(first: Found, second: Found) -> Found:
    return Found(*(np.concatenate(columns) for columns in zip(first, second, strict=True)))
