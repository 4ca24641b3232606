"""Direction-parallel fill: a scanline, and a route through its lines."""

from __future__ import annotations

import math

import numpy as np
import shapely

from curvemark.fills.ordering import jump_length, tour
from curvemark.numerics.arrays import Bools, Floats, Ints, turn
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths

Box = tuple[float, float, float, float]

_SNAP = 1e-7  # in spacings: a vertex this near a line is on it, whatever rounding the turn left
_SHORTEST_MM = 1e-6  # shorter lines and gaps are only the scanline touching a vertex
_LONGEST_LINK = 5.0  # in spacings; a longer link would run along the lines and burn them twice
_LINK_SLACK_MM = 1e-6


def zigzag(
    boundary: Paths, spacing: float, angle: float, one_way: bool = False, ordered: bool = True
) -> tuple[Paths, set[Box]]:
    """Parallel lines at `angle` degrees inside closed rings, even-odd, centred on the rings' extent.

    Also returns the bounds of every ring that lies between two lines.
    """
    axes = turn(angle)
    x, y = axes @ boundary.points.T
    low, high = float(y.min()), float(y.max())
    count = max(math.ceil((high - low) / spacing - 1e-6), 1)
    first = (low + high - (count - 1) * spacing) / 2
    rows, spans, crossed = scan(x, (y - first) / spacing, boundary.starts, count)
    missed = {Paths.of([boundary[k]]).bounds() for k in np.flatnonzero(~crossed).tolist()}
    if not len(rows):
        return Paths.of([]), missed
    ends = np.empty((len(rows), 2, 2))
    ends[:, :, 0], ends[:, :, 1] = spans, (first + rows * spacing)[:, None]

    routes = [_by_rows(ends, rows, one_way)]
    if ordered:
        routes.append(_by_blocks(ends, rows, one_way))
    best = min((Paths(route.reshape(-1, 2), np.arange(0, route.size // 2 + 1, 2)) for route in routes), key=jump_length)
    return best.with_points(best.points @ axes), missed


def link(lines: Paths, regions: shapely.Geometry, spacing: float) -> Paths:
    """Keep the laser on from one line to the next wherever the way is short and within `regions`."""
    if len(lines) < 2:
        return lines
    hops = lines.points[1:-1].reshape(-1, 2, 2)
    short = np.flatnonzero(np.linalg.norm(hops[:, 1] - hops[:, 0], axis=1) <= _LONGEST_LINK * spacing)
    ink = regions.buffer(_LINK_SLACK_MM, join_style="bevel")
    shapely.prepare(ink)
    linked = short[shapely.covers(ink, shapely.linestrings(hops[short]))]
    return Paths(lines.points, np.delete(lines.starts, linked + 1))


def _by_rows(ends: Floats, rows: Ints, one_way: bool) -> Floats:
    """Row after row across the whole width."""
    if one_way:
        return ends
    back = rows % 2 == 1
    sequence = np.lexsort((np.where(back, -ends[:, 0, 0], ends[:, 0, 0]), rows))
    return _directed(ends[sequence], back[sequence])


def _by_blocks(ends: Floats, rows: Ints, one_way: bool) -> Floats:
    """Finish each run of lines that lie above one another before jumping to the next run."""
    blocks = _blocks(rows, ends[:, 0, 0].copy(), ends[:, 1, 0].copy())
    members, sizes = np.argsort(blocks, kind="stable"), np.bincount(blocks)
    firsts = np.cumsum(sizes) - sizes

    # A block has four doors: its bottom or top line, from the left or the right.
    doors_each = 2 if one_way else 4
    owners, kind = np.divmod(np.arange(doors_each * len(sizes)), doors_each)
    from_top, from_right = kind % 2, kind // 2
    turns = 0 if one_way else 1
    last_from_right = (from_right + turns * (sizes[owners] - 1)) % 2
    entries = ends[members[firsts[owners] + from_top * (sizes[owners] - 1)], from_right]
    exits = ends[members[firsts[owners] + (1 - from_top) * (sizes[owners] - 1)], 1 - last_from_right]
    doors, flipped = tour(entries, exits, owners, entries[0], not one_way)

    counts = sizes[owners[doors]]
    step = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    down = np.repeat(from_top[doors] ^ flipped, counts) == 1
    rank = np.where(down, np.repeat(counts, counts) - 1 - step, step)
    first_back = np.where(flipped, 1 - last_from_right[doors], from_right[doors])
    sequence = members[np.repeat(firsts[owners[doors]], counts) + rank]
    return _directed(ends[sequence], (np.repeat(first_back, counts) + turns * step) % 2 == 1)


def _directed(ends: Floats, back: Bools) -> Floats:
    return np.where(back[:, None, None], ends[:, ::-1], ends)


@inline
def _rows_crossed(a: float, b: float, count: int) -> tuple[int, int]:
    """The rows that an edge from height a to b crosses. It owns its lower end and not its upper one,
    so a row through a vertex or along an edge still crosses the boundary an even number of times."""
    return max(int(np.ceil(min(a, b) - _SNAP)), 0), min(int(np.ceil(max(a, b) - _SNAP)), count)


@kernel
def scan(x: Floats, y: Floats, starts: Ints, count: int) -> tuple[Ints, Floats, Bools]:
    """The row, (n,), and the two ends, (n, 2), of each span inside the rings, and which rings are crossed.

    Row k is the line y = k.
    """
    firsts, crossed = np.zeros(count + 1, np.int64), np.zeros(len(starts) - 1, np.bool_)
    for ring in range(len(starts) - 1):
        for n in range(starts[ring], starts[ring + 1] - 1):
            low, high = _rows_crossed(y[n], y[n + 1], count)
            for row in range(low, high):
                firsts[row + 1] += 1
                crossed[ring] = True
    for row in range(count):
        firsts[row + 1] += firsts[row]

    crossings, filled = np.empty(firsts[count]), np.zeros(count, np.int64)
    for ring in range(len(starts) - 1):
        for n in range(starts[ring], starts[ring + 1] - 1):
            low, high = _rows_crossed(y[n], y[n + 1], count)
            for row in range(low, high):
                share = min(max((row - y[n]) / (y[n + 1] - y[n]), 0.0), 1.0)
                crossing, slot = x[n] + share * (x[n + 1] - x[n]), firsts[row] + filled[row]
                while slot > firsts[row] and crossings[slot - 1] > crossing:
                    crossings[slot] = crossings[slot - 1]
                    slot -= 1
                crossings[slot] = crossing
                filled[row] += 1

    rows, spans, found = np.empty(len(crossings) // 2, np.int64), np.empty((len(crossings) // 2, 2)), 0
    for row in range(count):
        for slot in range(firsts[row], firsts[row + 1] - 1, 2):
            left, right = crossings[slot], crossings[slot + 1]
            if found and rows[found - 1] == row and left - spans[found - 1, 1] < _SHORTEST_MM:
                spans[found - 1, 1] = right
            elif right - left >= _SHORTEST_MM:
                rows[found], spans[found, 0], spans[found, 1] = row, left, right
                found += 1
    return rows[:found], spans[:found], crossed


@kernel
def _blocks(rows: Ints, lefts: Floats, rights: Floats) -> Ints:
    """Number the runs. A span continues the run of an unclaimed span just below it that it overlaps."""
    blocks, claimed = np.empty(len(rows), np.int64), np.zeros(len(rows), np.bool_)
    count = below = 0
    for n in range(len(rows)):
        while rows[below] < rows[n] - 1 or (rows[below] < rows[n] and rights[below] < lefts[n]):
            below += 1
        best, most, m = -1, 0.0, below
        while rows[m] < rows[n] and lefts[m] <= rights[n]:
            shared = min(rights[m], rights[n]) - max(lefts[m], lefts[n])
            likeness = shared / (max(rights[m], rights[n]) - min(lefts[m], lefts[n]))
            if not claimed[m] and likeness > most:
                best, most = m, likeness
            m += 1
        if best >= 0:
            blocks[n], claimed[best] = blocks[best], True
        else:
            blocks[n], count = count, count + 1
    return blocks
