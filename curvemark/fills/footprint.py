"""Where a pattern has ink, on a coarse lattice. Checks and measures work on this, not on every vector."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from curvemark.fills.scanline import find_spans
from curvemark.numerics.arrays import Bools, Floats, Ints, lattice
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths

# The number of cells along the longer side. On the most curved part that can be marked, the surface then turns by
# less than 4 degrees across a cell.
_CELLS = 40
_SCANLINES_PER_CELL = 4  # to find the area in it
_ROUNDING = 1e-9  # rounding must not add a cell or a piece to a length that is a whole number of them
_LEAST_TOTAL = 1e-300  # avoids a division by zero for a pattern without regions


@dataclass(frozen=True, eq=False)
class Footprint:
    """A lattice of cells over a pattern that is centred on the origin.

    Cell (i, j) is the i-th along x and the j-th along y, and has number i * shape[1] + j.
    """

    paths: Paths  #: what the laser draws
    outlines: Paths  #: the regions' boundaries and the strokes, which the thesis calls the perimeter
    half: Floats  #: (2,), half the lattice's size in mm
    shape: tuple[int, int]  #: the number of cells along x, and along y
    inked: Ints  #: the numbers of the cells that the paths touch
    probes: Floats  #: (len(inked), 2), the marked point in each inked cell that is farthest from the centre
    shares: Floats  #: (len(inked),), the share of the paths' length in each inked cell
    outline_pieces: tuple[Ints, Floats]  #: the outlines in short pieces: their cells, (n,), and vectors, (n, 2)
    areas: Floats  #: (shape[0] * shape[1],), the area of the regions in every cell, in square mm

    @classmethod
    def of(cls, paths: Paths, outlines: Paths, boundary: Paths, area: float) -> Footprint:
        """The footprint of `paths`. `boundary` is the closed part of `outlines`, and `area` is what it encloses."""
        x0, y0, x1, y1 = outlines.bounds()
        longest = max(x1 - x0, y1 - y0)
        least_side = 2 * longest / _CELLS  # even a single straight line needs a lattice with an area
        width = max(x1 - x0, least_side)
        height = max(y1 - y0, least_side)
        rows = math.ceil(_CELLS * width / longest - _ROUNDING)
        columns = math.ceil(_CELLS * height / longest - _ROUNDING)
        grid = _Grid(rows, columns, cell_width=width / rows, cell_height=height / columns)

        path_pieces = _cut_into_pieces(paths.points, paths.starts, grid)
        ink = _find_ink(path_pieces, rows * columns)
        outline_pieces = _cut_into_pieces(outlines.points, outlines.starts, grid)
        areas = _cell_areas(boundary, area, grid, height)
        return cls(
            paths=paths,
            outlines=outlines,
            half=np.array([width / 2, height / 2]),
            shape=(rows, columns),
            inked=ink.cells,
            probes=ink.probes,
            shares=ink.shares,
            outline_pieces=(outline_pieces.cells, outline_pieces.vectors),
            areas=areas,
        )

    @cached_property
    def longest(self) -> float:
        """The lattice's longer side in mm."""
        return 2 * float(self.half.max())

    @cached_property
    def cell(self) -> Floats:
        """The size of a cell in mm, (2,)."""
        return 2 * self.half / self.shape

    @cached_property
    def nodes(self) -> Floats:
        """The corners of all cells, ((shape[0] + 1) * (shape[1] + 1), 2)."""
        half_width, half_height = self.half
        rows, columns = self.shape
        xs = np.linspace(-half_width, half_width, rows + 1)
        ys = np.linspace(-half_height, half_height, columns + 1)
        return lattice(xs, ys)

    def cell_of(self, points: Floats) -> Ints:
        """The number of the cell that holds each point, (n, 2). A point outside the lattice gets the nearest cell."""
        in_cells = (points + self.half) / self.cell
        last_cell = np.subtract(self.shape, 1)
        i, j = np.clip(in_cells, 0, last_cell).astype(np.int64).T
        return np.asarray(i * self.shape[1] + j)

    def spread(self, values: Floats) -> Floats:
        """Extend the inked cells' values, (len(inked),), to an array of the lattice's shape.

        A blank cell gets the value of the nearest inked one.
        """
        from scipy.ndimage import distance_transform_edt

        cells = np.full(self.shape, np.nan)
        cells.ravel()[self.inked] = values
        is_blank = np.isnan(cells)
        nearest_i, nearest_j = distance_transform_edt(is_blank, return_distances=False, return_indices=True)
        return np.asarray(cells[nearest_i, nearest_j])

    def along_paths(self, spacing: float) -> tuple[Floats, Floats]:
        """The vertices of the paths, (n, 2), and points between them that are at most `spacing` mm apart, (m, 2)."""
        middles, _ = self.paths.pieces(spacing)
        return self.paths.points, middles

    def samples(self, rows: int, columns: int) -> Floats:
        """The middles of rows x columns equal rectangles that tile the lattice, (rows * columns, 2)."""
        xs = _interval_middles(rows) * self.half[0]
        ys = _interval_middles(columns) * self.half[1]
        return lattice(xs, ys)

    def within_hull(self, points: Floats) -> Bools:
        """Whether each point, (n, 2), is inside the convex hull of the ink, or within a cell of it."""
        return np.asarray(shapely.contains_xy(self._hull, points[:, 0], points[:, 1]))

    @cached_property
    def _hull(self) -> shapely.Geometry:
        """The convex hull of the probes, widened by a cell."""
        # A line string needs two points and there may be only one probe, so the first is repeated.
        vertices = np.concatenate([self.probes, self.probes[:1]])
        tight_hull = shapely.linestrings(vertices).convex_hull
        hull = tight_hull.buffer(self.cell.max(), quad_segs=2)
        shapely.prepare(hull)
        return hull


class _Grid(NamedTuple):
    """The lattice as the kernels take it."""

    rows: int  #: the number of cells along x
    columns: int  #: the number of cells along y
    cell_width: float
    cell_height: float


class _Pieces(NamedTuple):
    """Paths cut into short straight pieces."""

    cells: Ints  #: (n,), the cell that holds each piece's middle
    middles: Floats  #: (n, 2)
    vectors: Floats  #: (n, 2), from each piece's start to its end


class _Ink(NamedTuple):
    """The inked cells, with the probe of each and its share of the paths' length."""

    cells: Ints
    probes: Floats
    shares: Floats


def _interval_middles(count: int) -> Floats:
    """The middles of `count` equal intervals between -1 and 1."""
    return (2 * np.arange(count) + 1 - count) / count


@kernel
def _cut_into_pieces(points: Floats, starts: Ints, grid: _Grid) -> _Pieces:
    """Cut each segment into equal pieces that extend over at most half a cell along either axis."""
    rows, columns, cell_width, cell_height = grid
    counts = np.zeros(len(points), np.int64)  # of the pieces in the segment that starts at each vertex
    total = 0
    for path in range(len(starts) - 1):
        for n in range(starts[path], starts[path + 1] - 1):
            cells_along_x = abs(points[n + 1, 0] - points[n, 0]) / cell_width
            cells_along_y = abs(points[n + 1, 1] - points[n, 1]) / cell_height
            half_cells = 2 * max(cells_along_x, cells_along_y)
            counts[n] = int(np.ceil(half_cells - _ROUNDING))
            total += counts[n]

    cells = np.empty(total, np.int64)
    middles = np.empty((total, 2))
    vectors = np.empty((total, 2))
    piece = 0
    for n in range(len(points)):
        for k in range(counts[n]):
            for axis in range(2):
                vectors[piece, axis] = (points[n + 1, axis] - points[n, axis]) / counts[n]
                middles[piece, axis] = points[n, axis] + (k + 0.5) * vectors[piece, axis]
            i = _cell_index(middles[piece, 0], cell_width, rows)
            j = _cell_index(middles[piece, 1], cell_height, columns)
            cells[piece] = i * columns + j
            piece += 1
    return _Pieces(cells, middles, vectors)


@inline
def _cell_index(coordinate: float, cell_size: float, count: int) -> int:
    """Which of `count` cells along an axis, centred on zero, holds a coordinate or is nearest to it."""
    in_cells = coordinate / cell_size + count / 2
    return int(min(max(in_cells, 0), count - 1))


@kernel
def _find_ink(pieces: _Pieces, cell_count: int) -> _Ink:
    """Add up the pieces' length in each cell, and take as its probe the end that is farthest from the centre."""
    cells, middles, vectors = pieces
    squared_radii = np.full(cell_count, -1.0)  # of the probes; negative in a blank cell
    lengths = np.zeros(cell_count)
    probes = np.empty((cell_count, 2))
    total_length = 0.0
    for n in range(len(cells)):
        cell = cells[n]
        dx = vectors[n, 0]
        dy = vectors[n, 1]
        length = np.sqrt(dx**2 + dy**2)
        lengths[cell] += length
        total_length += length

        runs_outward = middles[n, 0] * dx + middles[n, 1] * dy > 0
        to_outer_end = 0.5 if runs_outward else -0.5
        x = middles[n, 0] + to_outer_end * dx
        y = middles[n, 1] + to_outer_end * dy
        squared_radius = x * x + y * y
        if squared_radius > squared_radii[cell]:
            squared_radii[cell] = squared_radius
            probes[cell, 0] = x
            probes[cell, 1] = y

    # Move the inked cells' entries to the front of the arrays.
    inked = np.empty(cell_count, np.int64)
    shares = lengths  # an entry is overwritten only after it has been read
    count = 0
    for cell in range(cell_count):
        if squared_radii[cell] >= 0:
            inked[count] = cell
            shares[count] = lengths[cell] / total_length
            probes[count, 0] = probes[cell, 0]
            probes[count, 1] = probes[cell, 1]
            count += 1
    return _Ink(inked[:count], probes[:count], shares[:count])


def _cell_areas(boundary: Paths, area: float, grid: _Grid, height: float) -> Floats:
    """How much of the `area` inside `boundary` lies in each cell. The lattice is `height` mm high."""
    x, y = boundary.points.T
    scanline_count = _SCANLINES_PER_CELL * grid.columns
    # The lattice is cut into that many strips, and scanline k runs along the middle of strip k.
    y_in_scanlines = scanline_count * (y / height + 0.5) - 0.5
    spans = find_spans(x.copy(), y_in_scanlines, boundary.starts, scanline_count)
    return _share_area(spans.rows, spans.ends, grid, area)


@kernel
def _share_area(scanlines: Ints, span_ends: Floats, grid: _Grid, area: float) -> Floats:
    """Share out an area among the cells, in proportion to the length of the scanlines' spans in each."""
    rows, columns, cell_width, _ = grid
    areas = np.zeros(rows * columns)
    total = _LEAST_TOTAL
    for n in range(len(scanlines)):
        left = span_ends[n, 0] / cell_width + rows / 2
        right = span_ends[n, 1] / cell_width + rows / 2
        i_start = max(int(left), 0)
        i_stop = min(int(right) + 1, rows)
        j = scanlines[n] // _SCANLINES_PER_CELL
        for i in range(i_start, i_stop):
            overlap = min(right, i + 1.0) - max(left, float(i))
            areas[i * columns + j] += overlap
            total += overlap
    for cell in range(len(areas)):
        areas[cell] = areas[cell] / total * area
    return areas
