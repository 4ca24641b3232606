"""Polylines, stored together in two flat arrays so that NumPy and the kernels can work on all of them at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from curvemark.config.pen import Pen
from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, Ints, positions_in_runs
from curvemark.pens import LINE_PEN, NamedPen, Pens


@dataclass(frozen=True, eq=False)
class Paths:
    """Polylines in marking order. Index or iterate to get each as an array of vertices.

    Path k is `points[starts[k]:starts[k + 1]]`. A closed path repeats its first vertex.
    """

    points: Floats  #: the vertices in mm, (n, 2), or (n, 3) on a part
    starts: Ints  #: (paths + 1,), the index of each path's first vertex, and then n
    pens: Pens | None = None  #: without any, they are all drawn with the line's [pen]

    @classmethod
    def of(cls, polylines: Iterable[ArrayLike]) -> Paths:
        """Make paths from polylines, each (n, 2)."""
        arrays = [np.asarray(polyline, dtype=float) for polyline in polylines]
        vertex_counts = [len(array) for array in arrays]
        starts = np.cumsum([0, *vertex_counts], dtype=np.int64)
        points = np.concatenate(arrays) if arrays else np.empty((0, 2))
        return cls(points, starts)

    @classmethod
    def join(cls, groups: Iterable[Paths]) -> Paths:
        """The flat paths of all groups, one group after the other."""
        groups = [group for group in groups if len(group)]
        pens = [group.pens for group in groups if group.pens is not None]
        if 0 < len(pens) < len(groups):
            raise InputError("bad_option", "paths with pens cannot be joined to paths without")

        points = [np.empty((0, 2))]
        starts = [np.zeros(1, np.int64)]
        vertex_count = 0
        for group in groups:
            points.append(group.points)
            starts.append(group.starts[1:] + vertex_count)
            vertex_count += len(group.points)
        return cls(np.concatenate(points), np.concatenate(starts), Pens.join(pens) if pens else None)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Floats:
        path = range(len(self))[index]  # the range resolves a negative index, and raises IndexError
        return self.points[self.starts[path] : self.starts[path + 1]]

    def __iter__(self) -> Iterator[Floats]:
        index_ranges = zip(self.starts[:-1], self.starts[1:], strict=True)
        return (self.points[start:stop] for start, stop in index_ranges)

    def with_points(self, points: Floats) -> Paths:
        """The same polylines with other vertices, one for each of the present ones."""
        return Paths(points, self.starts, self.pens)

    def with_pens(self, pens: Pens | None) -> Paths:
        return Paths(self.points, self.starts, pens)

    def drawn_with(self, named_pen: NamedPen) -> Paths:
        return self.with_pens(Pens.single(named_pen, len(self)))

    def pens_or(self, line_pen: Pen) -> Pens:
        """The paths' own pens, or else the line's for them all."""
        return self.pens or Pens.single(NamedPen(LINE_PEN, line_pen), len(self))

    def moved(self, matrix: Floats | None, offset: Floats) -> Paths:
        """The flat paths with every vertex at `point @ matrix + offset`. Without a matrix they are only shifted."""
        transformed = self.points if matrix is None else self.points @ matrix
        # The offset is added as a complex number, because NumPy is slow to broadcast over rows of two.
        as_complex = np.ascontiguousarray(transformed).view(complex)
        shifted = as_complex + complex(*offset)
        return self.with_points(shifted.view(float))

    def reversed(self) -> Paths:
        """The paths marked backwards, from the last vertex of the last path to the first vertex of the first."""
        points = self.points[::-1].copy()
        starts = self.starts[-1] - self.starts[::-1]
        return Paths(points, starts, self.pens and self.pens.reversed())

    def segments(self) -> tuple[Floats, Floats]:
        """The start of every segment, and the vector from there to its end. Each has a row for each segment."""
        last_vertices = self.starts[1:] - 1
        begins_segment = np.ones(len(self.points), bool)
        begins_segment[last_vertices] = False
        indices = np.flatnonzero(begins_segment)
        origins = self.points.take(indices, axis=0)
        vectors = self.points.take(indices + 1, axis=0) - origins
        return origins, vectors

    def pieces(self, longest: float) -> tuple[Floats, Floats]:
        """Cut each segment into equal pieces of at most `longest` mm, and return their middles and their vectors."""
        origins, vectors = self.segments()
        lengths = np.hypot(vectors[:, 0], vectors[:, 1])
        counts = np.ceil(lengths / longest).astype(np.int64)
        piece_vectors = np.repeat(vectors, counts, axis=0) / np.repeat(counts, counts)[:, None]
        pieces_to_middle = positions_in_runs(counts)[:, None] + 0.5
        middles = np.repeat(origins, counts, axis=0) + pieces_to_middle * piece_vectors
        return middles, piece_vectors

    def subdivided(self, longest: float) -> Paths:
        """The same paths with more vertices, so that no segment is longer than `longest` mm."""
        from_each_vertex = np.roll(self.move_lengths(), -1)
        return self.cut(np.maximum(np.ceil(from_each_vertex / longest), 1).astype(np.int64))

    def cut(self, counts: Ints) -> Paths:
        """The same paths, with the move from each vertex cut into so many equal pieces. A path's last vertex has 1."""
        steps = np.diff(self.points, axis=0, append=self.points[-1:])

        # Each vertex becomes `count` vertices: itself, and the new ones on the way to the next.
        new_indices = np.concatenate([[0], np.cumsum(counts)])  # of the old vertices, and then the new total
        pieces_from_old = np.arange(new_indices[-1]) - np.repeat(new_indices[:-1], counts)
        shares = pieces_from_old / np.repeat(counts, counts)
        points = np.repeat(self.points, counts, axis=0) + shares[:, None] * np.repeat(steps, counts, axis=0)
        return Paths(points, new_indices[self.starts], self.pens and self.pens.cut(counts))

    def move_lengths(self) -> Floats:
        """The length in mm of the move that ends at each vertex, (n,). It is zero at the first vertex of a path."""
        lengths = np.linalg.norm(np.diff(self.points, axis=0, prepend=self.points[:1]), axis=1)
        lengths[self.starts[:-1]] = 0
        return np.asarray(lengths)

    def length(self) -> float:
        """The length of all paths together in mm, without the jumps between them."""
        _, vectors = self.segments()
        return float(np.linalg.norm(vectors, axis=1).sum())

    def bounds(self) -> tuple[float, float, float, float]:
        """The least x, least y, greatest x and greatest y of the vertices."""
        x = self.points[:, 0]
        y = self.points[:, 1]
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())
