"""Direction-parallel fill: the lines that a scanline finds inside the regions, and a short route through them.

The work is done in turned axes, in which the lines run along x. There the array `lines`, (n, 2, 2), holds the left
and the right end of each line, and `rows`, (n,), says on which row of the scanline it lies.
"""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import shapely

from curvemark.fills.ordering import jump_length
from curvemark.fills.scanline import find_spans
from curvemark.fills.tour import plan_tour
from curvemark.numerics.arrays import Bools, Floats, Ints, positions_in_runs, turn
from curvemark.numerics.jit import kernel
from curvemark.paths import Paths

Bounds: TypeAlias = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y

_ROUNDING_SPACINGS = 1e-6  # rounding must not add a row to an extent that is a whole number of spacings
_LONGEST_LINK_SPACINGS = 5.0  # a longer link would run along the lines and burn them twice
_LINK_SLACK_MM = 1e-6  # so that rounding does not put a link along the boundary outside it

# The two ends of a line, as indices of the second axis of `lines`.
_LEFT = 0
_RIGHT = 1


def zigzag(
    boundary: Paths, spacing: float, angle: float, one_way: bool = False, ordered: bool = True
) -> tuple[Paths, set[Bounds]]:
    """Parallel lines at `angle` degrees inside closed rings, and the bounds of every ring that no line crosses.

    The lines are `spacing` mm apart and centred on the rings' extent, and inside is decided by the even-odd rule.
    With `one_way` they all run in the same direction. Without `ordered` they are marked strictly row by row.
    """
    axes = turn(angle)
    x, y = axes @ boundary.points.T
    low = float(y.min())
    high = float(y.max())
    row_count = max(math.ceil((high - low) / spacing - _ROUNDING_SPACINGS), 1)
    first_row_y = (low + high - (row_count - 1) * spacing) / 2
    y_in_rows = (y - first_row_y) / spacing
    spans = find_spans(x, y_in_rows, boundary.starts, row_count)

    missed_rings = np.flatnonzero(~spans.ring_is_crossed).tolist()
    missed_bounds = {Paths.of([boundary[ring]]).bounds() for ring in missed_rings}
    if not len(spans.rows):
        return Paths.of([]), missed_bounds

    lines = np.empty((len(spans.rows), 2, 2))
    lines[:, :, 0] = spans.ends
    lines[:, :, 1] = (first_row_y + spans.rows * spacing)[:, None]
    routes = [_route_by_rows(lines, spans.rows, one_way)]
    if ordered:
        routes.append(_route_by_blocks(lines, spans.rows, one_way))
    shortest = min(routes, key=jump_length)
    return shortest.with_points(shortest.points @ axes), missed_bounds


def link_lines(lines: Paths, regions: shapely.Geometry, spacing: float) -> Paths:
    """Keep the laser on from one line to the next wherever the jump is short and stays within `regions`."""
    if len(lines) < 2:
        return lines
    jumps = lines.points[1:-1].reshape(-1, 2, 2)  # jump k goes from the end of line k to the start of line k + 1
    lengths = np.linalg.norm(jumps[:, 1] - jumps[:, 0], axis=1)
    short_jumps = np.flatnonzero(lengths <= _LONGEST_LINK_SPACINGS * spacing)

    ink = regions.buffer(_LINK_SLACK_MM, join_style="bevel")
    shapely.prepare(ink)
    stays_in_ink = shapely.covers(ink, shapely.linestrings(jumps[short_jumps]))
    links = short_jumps[stays_in_ink]
    starts = np.delete(lines.starts, links + 1)  # the line after a link continues the path before it
    return Paths(lines.points, starts)


def _route_by_rows(lines: Floats, rows: Ints, one_way: bool) -> Paths:
    """Mark row after row across the whole width. Unless `one_way`, every other row runs from right to left."""
    if one_way:
        return _as_paths(lines)
    backwards = rows % 2 == 1
    left_x = lines[:, _LEFT, 0]
    place_in_row = np.where(backwards, -left_x, left_x)
    sequence = np.lexsort((place_in_row, rows))
    return _as_paths(_directed(lines[sequence], backwards[sequence]))


class _Blocks(NamedTuple):
    """Lines grouped into blocks. A block has one line in each of some consecutive rows, each above the one before."""

    lines: Ints  #: the indices of all lines, block by block and from bottom to top
    firsts: Ints  #: (blocks,), where each block starts in `lines`
    sizes: Ints  #: (blocks,), the number of lines in each


class _Ways(NamedTuple):
    """Ways to mark a block, each of which starts at one of its corners. Every array has one entry for each way."""

    blocks: Ints
    from_top: Bools
    entry_sides: Ints  #: _LEFT or _RIGHT, where the first line starts
    exit_sides: Ints  #: _LEFT or _RIGHT, where the last line ends


def _route_by_blocks(lines: Floats, rows: Ints, one_way: bool) -> Paths:
    """Finish each block of lines that lie above one another before jumping to the next block."""
    blocks = _group_into_blocks(lines, rows)
    ways = _ways_through(blocks, one_way)

    bottom_slots = blocks.firsts[ways.blocks]
    top_slots = bottom_slots + blocks.sizes[ways.blocks] - 1
    first_lines = blocks.lines[np.where(ways.from_top, top_slots, bottom_slots)]
    last_lines = blocks.lines[np.where(ways.from_top, bottom_slots, top_slots)]
    entries = lines[first_lines, ways.entry_sides]
    exits = lines[last_lines, ways.exit_sides]
    chosen, flipped = plan_tour(entries, exits, ways.blocks, start=entries[0], reversible=not one_way)

    # These have an entry for each block, in the order of the tour. A flipped way is marked from its exit.
    sizes = blocks.sizes[ways.blocks[chosen]]
    downward = ways.from_top[chosen] != flipped
    start_slots = np.where(downward, top_slots[chosen], bottom_slots[chosen])
    start_sides = np.where(flipped, ways.exit_sides[chosen], ways.entry_sides[chosen])

    # These have an entry for each line, in marking order.
    steps = positions_in_runs(sizes)
    slots = np.repeat(start_slots, sizes) + np.where(np.repeat(downward, sizes), -steps, steps)
    sides = _starting_sides(np.repeat(start_sides, sizes), steps, one_way)
    sequence = blocks.lines[slots]
    return _as_paths(_directed(lines[sequence], backwards=sides == _RIGHT))


def _group_into_blocks(lines: Floats, rows: Ints) -> _Blocks:
    lefts = lines[:, _LEFT, 0].copy()
    rights = lines[:, _RIGHT, 0].copy()
    block_of_line = _number_blocks(rows, lefts, rights)
    lines_by_block = np.argsort(block_of_line, kind="stable")
    sizes = np.bincount(block_of_line)
    firsts = np.cumsum(sizes) - sizes
    return _Blocks(lines_by_block, firsts, sizes)


def _ways_through(blocks: _Blocks, one_way: bool) -> _Ways:
    """A block is marked from its bottom or its top line, starting on the left or, unless `one_way`, on the right."""
    # The corners are numbered bottom left, top left, bottom right, top right.
    corner_count = 2 if one_way else 4
    way_numbers = np.arange(corner_count * len(blocks.sizes))
    block_of_way, corners = np.divmod(way_numbers, corner_count)
    from_top = corners % 2 == 1
    entry_sides = corners // 2

    steps_to_last_line = blocks.sizes[block_of_way] - 1
    last_line_sides = _starting_sides(entry_sides, steps_to_last_line, one_way)
    exit_sides = 1 - last_line_sides  # a line ends on the other side from where it starts
    return _Ways(block_of_way, from_top, entry_sides, exit_sides)


def _starting_sides(entry_sides: Ints, steps: Ints, one_way: bool) -> Ints:
    """The side on which a line starts, `steps` lines after one that starts on `entry_sides`."""
    if one_way:
        return entry_sides
    return (entry_sides + steps) % 2


def _directed(lines: Floats, backwards: Bools) -> Floats:
    """The lines, with the two ends exchanged in those that run `backwards`, (n,)."""
    return np.where(backwards[:, None, None], lines[:, ::-1], lines)


def _as_paths(lines: Floats) -> Paths:
    """A path of two vertices for each line."""
    points = lines.reshape(-1, 2)
    starts = np.arange(0, len(points) + 1, 2)
    return Paths(points, starts)


@kernel
def _number_blocks(rows: Ints, lefts: Floats, rights: Floats) -> Ints:
    """The block of each line. The lines come row by row and from left to right, and end at `lefts` and `rights`.

    A line continues the block of a line that it overlaps in the row below, unless another line already does.
    Of several such lines it takes the one that is most like it. With none, it starts a new block.
    """
    blocks = np.empty(len(rows), np.int64)
    is_continued = np.zeros(len(rows), np.bool_)
    block_count = 0
    first_below = 0  # the first line that may lie under the present one
    for line in range(len(rows)):
        row = rows[line]
        left = lefts[line]
        right = rights[line]
        while rows[first_below] < row - 1:
            first_below += 1
        while rows[first_below] < row and rights[first_below] < left:
            first_below += 1

        best = -1
        best_likeness = 0.0
        below = first_below
        while rows[below] < row and lefts[below] <= right:
            overlap = min(rights[below], right) - max(lefts[below], left)
            union = max(rights[below], right) - min(lefts[below], left)
            likeness = overlap / union
            if not is_continued[below] and likeness > best_likeness:
                best = below
                best_likeness = likeness
            below += 1

        if best >= 0:
            blocks[line] = blocks[best]
            is_continued[best] = True
        else:
            blocks[line] = block_count
            block_count += 1
    return blocks
