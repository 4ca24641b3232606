"""Many polylines in two flat arrays."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from curvemark.numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Paths:
    """Polylines in marking order. Index or iterate to get each as an array of vertices.

    Path k is `points[starts[k]:starts[k + 1]]`. A closed path repeats its first vertex.
    """

    points: Floats  #: (n, 2), or (n, 3) on a part; mm
    starts: Ints  #: (paths + 1,)

    @classmethod
    def of(cls, polylines: Iterable[ArrayLike]) -> Paths:
        """Gather polylines, each (n, 2)."""
        arrays = [np.asarray(polyline, dtype=float) for polyline in polylines]
        starts = np.cumsum([0, *map(len, arrays)], dtype=np.int64)
        return cls(np.concatenate(arrays) if arrays else np.empty((0, 2)), starts)

    @classmethod
    def join(cls, groups: Iterable[Paths]) -> Paths:
        """One group after the other."""
        points, starts, total = [np.empty((0, 2))], [np.zeros(1, np.int64)], 0
        for group in groups:
            points.append(group.points)
            starts.append(group.starts[1:] + total)
            total += len(group.points)
        return cls(np.concatenate(points), np.concatenate(starts))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, index: int) -> Floats:
        k = range(len(self))[index]
        return self.points[self.starts[k] : self.starts[k + 1]]

    def __iter__(self) -> Iterator[Floats]:
        return (self.points[a:b] for a, b in zip(self.starts[:-1], self.starts[1:], strict=True))

    def with_points(self, points: Floats) -> Paths:
        """The same polylines with every vertex moved."""
        return Paths(points, self.starts)

    def moved(self, matrix: Floats | None, offset: Floats) -> Paths:
        """Every vertex becomes `point @ matrix + offset`."""
        # As complex numbers, because NumPy is slow to broadcast over rows of two.
        points = np.ascontiguousarray(self.points if matrix is None else self.points @ matrix)
        return self.with_points((points.view(complex) + complex(*offset)).view(float))

    def reversed(self) -> Paths:
        """From the last vertex of the last path to the first of the first."""
        return Paths(self.points[::-1].copy(), self.starts[-1] - self.starts[::-1])

    def segments(self) -> tuple[Floats, Floats]:
        """The start of every segment and the vector to its end."""
        drawn = np.ones(len(self.points), bool)
        drawn[self.starts[1:] - 1] = False
        first = np.flatnonzero(drawn)
        start = self.points.take(first, axis=0)
        return start, self.points.take(first + 1, axis=0) - start

    def pieces(self, longest: float) -> tuple[Floats, Floats]:
        """Cut the segments into equal pieces of at most `longest`: their middles and their vectors."""
        start, vector = self.segments()
        counts = np.ceil(np.hypot(vector[:, 0], vector[:, 1]) / longest).astype(np.int64)
        piece = np.repeat(vector, counts, axis=0) / np.repeat(counts, counts)[:, None]
        rank = np.arange(len(piece)) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(start, counts, axis=0) + (rank[:, None] + 0.5) * piece, piece

    def subdivided(self, longest: float) -> Paths:
        """The same paths with no segment longer than `longest`."""
        steps = np.diff(self.points, axis=0, append=self.points[-1:])
        steps[self.starts[1:] - 1] = 0
        counts = np.maximum(np.ceil(np.linalg.norm(steps, axis=1) / longest), 1).astype(np.int64)
        first = np.concatenate([[0], np.cumsum(counts)])
        shares = (np.arange(first[-1]) - np.repeat(first[:-1], counts)) / np.repeat(counts, counts)
        return Paths(
            np.repeat(self.points, counts, axis=0) + shares[:, None] * np.repeat(steps, counts, axis=0),
            first[self.starts],
        )

    def length(self) -> float:
        """The length of all paths together, without the jumps between them."""
        return float(np.linalg.norm(self.segments()[1], axis=1).sum())

    def bounds(self) -> tuple[float, float, float, float]:
        """Least x, least y, greatest x, greatest y."""
        x, y = self.points[:, 0], self.points[:, 1]
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())
