"""A sheet of triangles laid flat, which maps the pattern's plane onto the part exactly, face by face."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curvemark.config.head import Head
from curvemark.mapping.mesh.face_index import FaceIndex, find_faces, split_at_edges
from curvemark.mapping.mesh.topology import normals
from curvemark.numerics.arrays import Floats, Ints, lattice
from curvemark.optics.beam import aim
from curvemark.paths import Paths
from curvemark.surfaces.heightfield import HeightField

# Normals are blurred on a grid, by a Gaussian of standard deviation sigma.
_NODES_PER_SIGMA = 2
_MARGIN_SIGMAS = 3  # how far the grid reaches beyond the points


class Found(NamedTuple):
    """Where n pattern points are on a chart. A point off the sheet gets a face near it, as if that face went on."""

    faces: Ints  #: (n,)
    weights: Floats  #: (n, 3), barycentric
    outside: Floats  #: (n,), about how many mm the point is outside its face; not positive on the sheet
    layers: Ints  #: (n,), how many faces hold the point; more than one where the sheet overlaps itself


@dataclass(frozen=True, eq=False)
class Chart:
    """Triangles whose vertices each have a place in the pattern and a place on the part."""

    flat: Floats  #: (n, 2), pattern mm
    vertices: Floats  #: (n, 3), station mm
    faces: Ints  #: (m, 3)
    head: Head

    def find(self, points: Floats) -> Found:
        """Find the face of each pattern point, (n, 2)."""
        return Found(*find_faces(self._index, np.ascontiguousarray(points)))

    def blend(self, values: Floats, found: Found) -> Floats:
        """Interpolate k values at each vertex, (vertices, k), to the points that were found, (points, k)."""
        corner_values = values[self.faces[found.faces]]
        return np.asarray(np.einsum("nc,nck->nk", found.weights, corner_values))

    def apply(self, points: Floats) -> Floats:
        """The field position, (n, 2), of each pattern point, (n, 2)."""
        on_part = self.blend(self.vertices, self.find(points))
        return aim(on_part, self.head)

    def split(self, paths: Paths) -> Paths:
        """The same flat paths with a vertex on every edge that they cross."""
        points, starts = split_at_edges(self._index, np.ascontiguousarray(paths.points), paths.starts)
        return Paths(points, starts)

    def bend(self, paths: Paths, surface: HeightField, tolerance: float) -> Paths:
        """Map flat paths to the field. Each segment then lies in one face, so no surface or tolerance is needed."""
        paths = self.split(paths)
        return paths.with_points(self.apply(paths.points))

    @cached_property
    def face_normals(self) -> Floats:
        """The unit normal of each face on the part, (m, 3)."""
        return _unit(normals(self.vertices, self.faces))

    def smooth_normals(self, points: Floats, blur_mm: float) -> Floats:
        """Unit normals, (n, 3), at pattern points, (n, 2), blurred by a Gaussian whose sigma is `blur_mm`.

        The faces' own normals would tear a lifted path at every edge.
        """
        from scipy.ndimage import gaussian_filter, map_coordinates

        spacing = blur_mm / _NODES_PER_SIGMA
        margin = _MARGIN_SIGMAS * blur_mm
        low = points.min(axis=0) - margin
        high = points.max(axis=0) + margin
        xs = np.arange(low[0], high[0] + spacing, spacing)
        ys = np.arange(low[1], high[1] + spacing, spacing)
        node_faces = self.find(lattice(xs, ys)).faces
        component_grids = self.face_normals[node_faces].T.reshape(3, len(xs), len(ys))

        places_in_grid = (points - low).T / spacing
        components = []
        for grid in component_grids:
            blurred = gaussian_filter(grid, _NODES_PER_SIGMA)
            components.append(map_coordinates(blurred, places_in_grid, order=1))
        return _unit(np.column_stack(components))

    def forms(self, faces: Ints) -> Floats:
        """The first fundamental form E, F, G of the map, (3, n), on the faces with these numbers, (n,)."""
        flat_corners = self.flat[self.faces[faces]]
        true_corners = self.vertices[self.faces[faces]]
        flat_sides = flat_corners[:, 1:] - flat_corners[:, :1]
        true_sides = true_corners[:, 1:] - true_corners[:, :1]
        tangents = np.linalg.solve(flat_sides, true_sides)
        along_s = tangents[:, 0]
        along_t = tangents[:, 1]
        e = (along_s * along_s).sum(axis=1)
        f = (along_s * along_t).sum(axis=1)
        g = (along_t * along_t).sum(axis=1)
        return np.array([e, f, g])

    @cached_property
    def _index(self) -> FaceIndex:
        return FaceIndex.of(self.flat, self.faces)


def _unit(vectors: Floats) -> Floats:
    """Vectors, (n, 3), scaled to a length of one."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
