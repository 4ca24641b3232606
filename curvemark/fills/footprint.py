"""Where a pattern has ink, on a coarse lattice. Checks and measures work on this, not on every vector."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from curvemark.fills.zigzag import scan
from curvemark.numerics.arrays import Bools, Floats, Ints, lattice
from curvemark.numerics.jit import kernel
from curvemark.paths import Paths

CELLS = 40  # along the longer side: a cell turns by under 4 degrees on the most curved markable part
_SCANS = 4  # lines through a cell, to find the area in it

Grid = tuple[int, int, float, float]  # rows, columns, and the size of a cell


@dataclass(frozen=True, eq=False)
class Footprint:
    """A lattice over a pattern that is centred on the origin. Cell (i, j) has number i * shape[1] + j."""

    paths: Paths  #: what the laser draws
    outlines: Paths  #: region boundaries and strokes: the thesis's perimeter
    half: Floats  #: (2,), half the lattice's size in mm
    shape: tuple[int, int]
    inked: Ints  #: the cells that the paths touch
    probes: Floats  #: (len(inked), 2), the marked point of each that is farthest from the centre
    shares: Floats  #: the share of the paths' length in each
    outline_pieces: tuple[Ints, Floats]  #: the outlines in short pieces: the cell and the vector, (n, 2), of each
    areas: Floats  #: the area of the regions in every cell

    @classmethod
    def of(cls, paths: Paths, outlines: Paths, boundary: Paths, area: float) -> Footprint:
        """`boundary` is the outlines' closed part, and `area` what it encloses."""
        x0, y0, x1, y1 = outlines.bounds()
        longest = max(x1 - x0, y1 - y0)
        # A single straight line still needs an area.
        width, height = (max(side, 2 * longest / CELLS) for side in (x1 - x0, y1 - y0))
        rows, columns = (math.ceil(CELLS * side / longest - 1e-9) for side in (width, height))
        grid = (rows, columns, width / rows, height / columns)
        cells, middles, vectors = _chop(paths.points, paths.starts, grid)
        inked, probes, shares = _probe(cells, middles, vectors, rows * columns)
        cells, _, vectors = _chop(outlines.points, outlines.starts, grid)
        x, y = boundary.points.T
        lines, spans, _ = scan(x.copy(), _SCANS * columns * (y / height + 0.5) - 0.5, boundary.starts, _SCANS * columns)
        areas = _areas(lines, spans, grid, area)
        half = np.array([width / 2, height / 2])
        return cls(paths, outlines, half, (rows, columns), inked, probes, shares, (cells, vectors), areas)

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
        i, j = np.clip((points + self.half) / self.cell, 0, np.subtract(self.shape, 1)).astype(np.int64).T
        return np.asarray(i * self.shape[1] + j)

    def spread(self, values: Floats) -> Floats:
        """A value for every cell, in the lattice's shape, from those of the inked ones: the nearest's."""
        from scipy.ndimage import distance_transform_edt

        cells = np.full(self.shape, np.nan)
        cells.ravel()[self.inked] = values
        return np.asarray(
            cells[tuple(distance_transform_edt(np.isnan(cells), return_distances=False, return_indices=True))]
        )

    def along_paths(self, spacing: float) -> tuple[Floats, Floats]:
        """The vertices of the paths, and points between them at most `spacing` apart; each (n, 2)."""
        return self.paths.points, self.paths.pieces(spacing)[0]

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


@kernel
def _chop(points: Floats, starts: Ints, grid: Grid) -> tuple[Ints, Floats, Floats]:
    """Paths in pieces of at most half a cell: the cell, the middle and the vector of each."""
    rows, columns, width, height = grid
    counts, total = np.zeros(len(points), np.int64), 0
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1] - 1):
            across, up = abs(points[n + 1, 0] - points[n, 0]) / width, abs(points[n + 1, 1] - points[n, 1]) / height
            counts[n] = int(np.ceil(2 * max(across, up) - 1e-9))
            total += counts[n]
    cells, middles, vectors, slot = np.empty(total, np.int64), np.empty((total, 2)), np.empty((total, 2)), 0
    for n in range(len(points)):
        for k in range(counts[n]):
            for axis in range(2):
                vectors[slot, axis] = (points[n + 1, axis] - points[n, axis]) / counts[n]
                middles[slot, axis] = points[n, axis] + (k + 0.5) * vectors[slot, axis]
            i = int(min(max(middles[slot, 0] / width + rows / 2, 0), rows - 1))
            j = int(min(max(middles[slot, 1] / height + columns / 2, 0), columns - 1))
            cells[slot] = i * columns + j
            slot += 1
    return cells, middles, vectors


@kernel
def _probe(cells: Ints, middles: Floats, vectors: Floats, count: int) -> tuple[Ints, Floats, Floats]:
    reach, lengths, farthest, total = np.full(count, -1.0), np.zeros(count), np.empty((count, 2)), 0.0
    for n in range(len(cells)):
        cell, length = cells[n], np.sqrt(vectors[n, 0] ** 2 + vectors[n, 1] ** 2)
        lengths[cell], total = lengths[cell] + length, total + length
        outward = 0.5 if middles[n, 0] * vectors[n, 0] + middles[n, 1] * vectors[n, 1] > 0 else -0.5
        x, y = middles[n, 0] + outward * vectors[n, 0], middles[n, 1] + outward * vectors[n, 1]
        if x * x + y * y > reach[cell]:
            reach[cell], farthest[cell, 0], farthest[cell, 1] = x * x + y * y, x, y
    inked, found = np.empty(count, np.int64), 0
    for cell in range(count):
        if reach[cell] >= 0:
            inked[found], lengths[found] = cell, lengths[cell] / total
            farthest[found, 0], farthest[found, 1] = farthest[cell, 0], farthest[cell, 1]
            found += 1
    return inked[:found], farthest[:found], lengths[:found]


@kernel
def _areas(lines: Ints, spans: Floats, grid: Grid, area: float) -> Floats:
    """Share out an area among the cells, by the spans of a few scanlines through each."""
    rows, columns, width, _ = grid
    areas, total = np.zeros(rows * columns), 1e-300
    for n in range(len(lines)):
        left, right = spans[n, 0] / width + rows / 2, spans[n, 1] / width + rows / 2
        for i in range(max(int(left), 0), min(int(right) + 1, rows)):
            overlap = min(right, i + 1.0) - max(left, float(i))
            areas[i * columns + lines[n] // _SCANS] += overlap
            total += overlap
    for cell in range(len(areas)):
        areas[cell] = areas[cell] / total * area
    return areas
