"""Where a pattern has ink, on a coarse lattice. Checks and measures work on this, not on every vector."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from curvemark.arrays import Bools, Floats, Ints, lattice
from curvemark.paths import Paths

CELLS = 40  # along the longer side: a cell turns by under 4 degrees on the most curved markable part


@dataclass(frozen=True, eq=False)
class Footprint:
    """A lattice over a pattern that is centred on the origin. Cell (i, j) has number i * shape[1] + j."""

    paths: Paths  #: what the laser draws
    outlines: Paths  #: region boundaries and strokes: the thesis's perimeter
    regions: shapely.Geometry
    half: Floats  #: (2,), half the lattice's size in mm
    shape: tuple[int, int]

    @classmethod
    def of(cls, paths: Paths, outlines: Paths, regions: shapely.Geometry) -> Footprint:
        half = np.abs(np.concatenate([paths.points, outlines.points])).max(axis=0)
        half = np.maximum(half, half.max() / CELLS)  # a single straight line still needs an area
        rows, columns = np.ceil(CELLS * half / half.max() - 1e-9).astype(int).tolist()
        return cls(paths, outlines, regions, half, (rows, columns))

    @cached_property
    def longest(self) -> float:
        """The longer side in mm."""
        return 2 * float(self.half.max())

    @cached_property
    def cell(self) -> Floats:
        """The size of a cell, (2,)."""
        return 2 * self.half / self.shape

    @cached_property
    def nodes(self) -> Floats:
        """The corners of all cells, ((shape[0] + 1) * (shape[1] + 1), 2)."""
        return lattice(*(np.linspace(-h, h, n + 1) for h, n in zip(self.half, self.shape, strict=True)))

    def cell_of(self, points: Floats) -> Ints:
        """The number of the cell that holds each point, (n, 2)."""
        i, j = (
            np.clip((points[:, k] + self.half[k]) / self.cell[k], 0, self.shape[k] - 1).astype(np.int64)
            for k in range(2)
        )
        return np.asarray(i * self.shape[1] + j)

    @cached_property
    def probes(self) -> Floats:
        """For each cell with ink, its marked point farthest from the centre, (n, 2)."""
        points = np.concatenate([self.paths.points, self._pieces[0]])
        cells, reach = self.cell_of(points), points[:, 0] ** 2 + points[:, 1] ** 2
        farthest = np.zeros(self.shape[0] * self.shape[1])
        np.maximum.at(farthest, cells, reach)
        winners = np.flatnonzero(reach == farthest[cells])
        return points[winners[np.unique(cells[winners], return_index=True)[1]]]

    def along_paths(self, spacing: float) -> tuple[Floats, Floats]:
        """The vertices of the paths, and points between them at most `spacing` apart; each (n, 2)."""
        return self.paths.points, self.paths.pieces(spacing)[0]

    @cached_property
    def inked(self) -> Ints:
        """The cell of each probe."""
        return self.cell_of(self.probes)

    @cached_property
    def shares(self) -> Floats:
        """The share of the paths' length that lies in each probe's cell."""
        middles, vectors = self._pieces
        lengths = np.hypot(vectors[:, 0], vectors[:, 1])
        return np.asarray(
            np.bincount(self.cell_of(middles), lengths, math.prod(self.shape))[self.inked] / lengths.sum()
        )

    @cached_property
    def _pieces(self) -> tuple[Floats, Floats]:
        return self.paths.pieces(self.cell.min() / 2)

    @cached_property
    def outline_pieces(self) -> tuple[Ints, Floats]:
        """The outlines in short pieces: the cell and the vector, (n, 2), of each."""
        middles, vectors = self.outlines.pieces(self.cell.min() / 2)
        return self.cell_of(middles), vectors

    @cached_property
    def areas(self) -> Floats:
        """The area of the regions in each cell, from 2 x 2 samples a cell, scaled to the exact total."""
        count = self.shape[0] * self.shape[1]
        if self.regions.is_empty:
            return np.zeros(count)
        samples = self.samples(2 * self.shape[0], 2 * self.shape[1])
        shapely.prepare(self.regions)
        inside = samples[shapely.contains_xy(self.regions, samples[:, 0], samples[:, 1])]
        hits = np.bincount(self.cell_of(inside if len(inside) else self.probes), minlength=count)
        return np.asarray(hits * (self.regions.area / hits.sum()))

    def samples(self, rows: int, columns: int) -> Floats:
        """The middles of rows x columns equal rectangles that tile the lattice, (rows * columns, 2)."""
        xs, ys = ((2 * np.arange(n) + 1 - n) / n for n in (rows, columns))
        return lattice(xs * self.half[0], ys * self.half[1])

    def within_hull(self, points: Floats) -> Bools:
        """Whether each point, (n, 2), is among the ink: in its convex hull, or a cell from it."""
        return np.asarray(shapely.contains_xy(self._hull, points[:, 0], points[:, 1]))

    @cached_property
    def _hull(self) -> shapely.Geometry:
        corners = shapely.linestrings(np.concatenate([self.probes, self.probes[:1]]))
        hull = corners.convex_hull.buffer(self.cell.max(), quad_segs=2)
        shapely.prepare(hull)
        return hull
