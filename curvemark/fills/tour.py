"""A short tour through things that must each be marked once: nearest neighbour first, and then 2-opt.

Each thing is a stop of the tour. A stop offers one or more ways through it, such as a line's two directions, and
each way has an entry point and an exit point. The tour takes one way through every stop. Its length is that of the
jumps from each exit to the next entry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.binning import bounding_box
from curvemark.numerics.jit import inline, kernel

_NO_WAY = -1  # ends a linked list of ways
_LEAST_EXTENT_MM = 1e-9  # gives the bins a size even if all entries coincide

_LONGEST_REVERSAL = 40  # stops; 2-opt looks no farther along the tour
_MOST_SWEEPS = 6
_LEAST_GAIN_MM = 1e-9  # a smaller gain is only rounding


def plan_tour(entries: Floats, exits: Floats, stops: Ints, start: Floats, reversible: bool) -> tuple[Ints, Bools]:
    """The ways that a short tour takes, in order, and whether each is flipped, to run from its exit to its entry.

    Way k leads through stop `stops[k]`, from `entries[k]` to `exits[k]`. Those points are (ways, 2), and the stops
    are numbered from 0 in rising order. The tour begins at `start`, (2,). Only a `reversible` tour flips any way,
    and only such a tour is improved by 2-opt.
    """
    ways = _nearest_neighbour(entries, exits, stops, float(start[0]), float(start[1]))
    flipped = np.zeros(len(ways), bool)
    if reversible:
        tour_entries = np.concatenate([[start], entries[ways]])
        tour_exits = np.concatenate([[start], exits[ways]])
        _two_opt(tour_entries, tour_exits, ways, flipped)
    return ways, flipped


class _EntryGrid(NamedTuple):
    """A square grid of bins. Each bin has a linked list of the ways whose entry lies in it."""

    x0: float  #: the least x of the grid
    y0: float  #: the least y of the grid
    size: float  #: the side of one bin
    first_way: Ints  #: (bins along x, bins along y), the head of each bin's list
    next_way: Ints  #: (ways,), what follows each way in its list


@kernel
def _nearest_neighbour(entries: Floats, exits: Floats, stops: Ints, x: float, y: float) -> Ints:
    """The tour from (x, y) that always jumps to the nearest entry of a stop that it has not visited."""
    grid = _bin_entries(entries)
    stop_count = stops[-1] + 1
    visited = np.zeros(stop_count, np.bool_)
    ways = np.empty(stop_count, np.int64)
    for step in range(stop_count):
        way = _nearest_open_way(grid, entries, stops, visited, x, y)
        ways[step] = way
        visited[stops[way]] = True
        x = exits[way, 0]
        y = exits[way, 1]
    return ways


@inline
def _bin_entries(entries: Floats) -> _EntryGrid:
    """A grid with about two entries to a bin. Each list has its ways in rising order."""
    x0, y0, x1, y1 = bounding_box(entries)
    per_side = int(np.sqrt(len(entries) / 2)) + 1
    extent = max(x1 - x0, y1 - y0, _LEAST_EXTENT_MM)
    size = extent / (per_side - 0.5)  # the spare half bin keeps the farthest entry inside the grid
    first_way = np.full((per_side, per_side), _NO_WAY)
    next_way = np.empty(len(entries), np.int64)
    for way in range(len(entries) - 1, -1, -1):
        i = int((entries[way, 0] - x0) / size)
        j = int((entries[way, 1] - y0) / size)
        next_way[way] = first_way[i, j]
        first_way[i, j] = way
    return _EntryGrid(x0, y0, size, first_way, next_way)


@inline
def _nearest_open_way(grid: _EntryGrid, entries: Floats, stops: Ints, visited: Bools, x: float, y: float) -> int:
    """The way whose entry is nearest to (x, y), among those through stops that are not yet visited.

    The search goes outward from the point's own bin, in square rings of bins. Where a list begins with ways through
    visited stops it drops them, so that later searches need not pass them again.
    """
    x0, y0, size, first_way, next_way = grid
    per_side = len(first_way)
    centre_i = _nearest_bin(x - x0, size, per_side)
    centre_j = _nearest_bin(y - y0, size, per_side)
    best_way = _NO_WAY
    best_squared_distance = np.inf
    for ring in range(per_side):
        least_distance = max(ring - 1, 0) * size  # of any entry in this ring
        if best_squared_distance <= least_distance**2:
            break
        i_start = max(centre_i - ring, 0)
        i_stop = min(centre_i + ring + 1, per_side)
        for i in range(i_start, i_stop):
            # The ring has all the bins of its first and last column, and only the two end bins of the others.
            is_whole_column = abs(i - centre_i) == ring
            j_step = 1 if is_whole_column else 2 * ring
            for j in range(centre_j - ring, centre_j + ring + 1, j_step):
                way = first_way[i, j] if 0 <= j < per_side else _NO_WAY
                while way != _NO_WAY:
                    if not visited[stops[way]]:
                        squared_distance = (entries[way, 0] - x) ** 2 + (entries[way, 1] - y) ** 2
                        if squared_distance < best_squared_distance:
                            best_way = way
                            best_squared_distance = squared_distance
                    elif way == first_way[i, j]:
                        first_way[i, j] = next_way[way]
                    way = next_way[way]
    return best_way


@inline
def _nearest_bin(offset: float, size: float, per_side: int) -> int:
    """The bin along one axis that holds an offset from the grid's corner, or is nearest to it."""
    return int(min(max(offset / size, 0), per_side - 1))


@kernel
def _two_opt(entries: Floats, exits: Floats, ways: Ints, flipped: Bools) -> None:
    """Reverse runs of stops wherever that shortens the tour. All four arrays are changed in place.

    `entries` and `exits` are in the order of the tour, after a first row for its fixed start. So their row k belongs
    to `ways[k - 1]` and `flipped[k - 1]`.
    """
    for _ in range(_MOST_SWEEPS):
        improved = False
        for first in range(1, len(entries)):
            for last in range(first, min(first + _LONGEST_REVERSAL, len(entries))):
                # Reversing a run changes only the jump into it and the jump out of it.
                as_is = _jump(exits, first - 1, entries, first) + _jump(exits, last, entries, last + 1)
                if_reversed = _jump(exits, first - 1, exits, last) + _jump(entries, first, entries, last + 1)
                if if_reversed < as_is - _LEAST_GAIN_MM:
                    _reverse_run(entries, exits, ways, flipped, first, last)
                    improved = True
        if not improved:
            break


@inline
def _jump(origins: Floats, i: int, targets: Floats, j: int) -> float:
    """The distance from `origins[i]` to `targets[j]`. It is zero if j is past the last stop, where the tour ends."""
    if j >= len(targets):
        return 0.0
    dx = origins[i, 0] - targets[j, 0]
    dy = origins[i, 1] - targets[j, 1]
    return float(np.sqrt(dx**2 + dy**2))


@inline
def _reverse_run(entries: Floats, exits: Floats, ways: Ints, flipped: Bools, first: int, last: int) -> None:
    """Reverse the order of the stops in rows `first` to `last`, inclusive, and flip each of them."""
    for row in range(first, last + 1):
        opposite = first + last - row
        for axis in range(2):
            entries[row, axis], exits[opposite, axis] = exits[opposite, axis], entries[row, axis]
        flipped[row - 1] = not flipped[row - 1]

    low = first - 1
    high = last - 1
    while low < high:
        ways[low], ways[high] = ways[high], ways[low]
        flipped[low], flipped[high] = flipped[high], flipped[low]
        low += 1
        high -= 1
