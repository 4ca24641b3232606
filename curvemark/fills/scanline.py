"""The scanline algorithm: where evenly spaced horizontal lines, the rows, run inside closed rings.

Row k is the line y = k, so y is counted in spacings. x is in mm. Inside is decided by the even-odd rule.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.jit import inline, kernel

_SNAP = 1e-7  # in spacings: a vertex this near a row is on it, whatever rounding was left by turning the rings
_SHORTEST_MM = 1e-6  # a shorter span or gap is only a row that touches a vertex


class Spans(NamedTuple):
    """The stretches of the rows that lie inside the rings, row by row and from left to right."""

    rows: Ints  #: (n,), the row of each span
    ends: Floats  #: (n, 2), the x of its left end and of its right end
    ring_is_crossed: Bools  #: (rings,), false for a ring that lies between two rows


@kernel
def find_spans(x: Floats, y: Floats, starts: Ints, row_count: int) -> Spans:
    """The spans of rows 0 to row_count - 1. The rings' vertices are `x` and `y`, and `starts` is as in `Paths`."""
    firsts, ring_is_crossed = _count_crossings(y, starts, row_count)
    crossings = _sorted_crossings(x, y, starts, firsts)
    rows, ends = _pair_crossings(crossings, firsts)
    return Spans(rows, ends, ring_is_crossed)


@inline
def _rows_crossed(y0: float, y1: float, row_count: int) -> tuple[int, int]:
    """The start and the stop of the range of rows that an edge from y0 to y1 crosses.

    An edge includes its lower end and not its upper one. So a row through a vertex or along an edge still crosses
    the boundary an even number of times.
    """
    start = int(np.ceil(min(y0, y1) - _SNAP))
    stop = int(np.ceil(max(y0, y1) - _SNAP))
    return max(start, 0), min(stop, row_count)


@inline
def _count_crossings(y: Floats, starts: Ints, row_count: int) -> tuple[Ints, Bools]:
    """Where each row's crossings start in a list of them all, (row_count + 1,), and which rings have a crossing."""
    firsts = np.zeros(row_count + 1, np.int64)
    ring_is_crossed = np.zeros(len(starts) - 1, np.bool_)
    for ring in range(len(starts) - 1):
        for n in range(starts[ring], starts[ring + 1] - 1):
            start, stop = _rows_crossed(y[n], y[n + 1], row_count)
            for row in range(start, stop):
                firsts[row + 1] += 1
                ring_is_crossed[ring] = True
    for row in range(row_count):
        firsts[row + 1] += firsts[row]
    return firsts, ring_is_crossed


@inline
def _sorted_crossings(x: Floats, y: Floats, starts: Ints, firsts: Ints) -> Floats:
    """The x of every crossing. Row k has those from firsts[k] up to firsts[k + 1], in rising order."""
    row_count = len(firsts) - 1
    crossings = np.empty(firsts[row_count])
    found_in_row = np.zeros(row_count, np.int64)
    for ring in range(len(starts) - 1):
        for n in range(starts[ring], starts[ring + 1] - 1):
            start, stop = _rows_crossed(y[n], y[n + 1], row_count)
            for row in range(start, stop):
                t = (row - y[n]) / (y[n + 1] - y[n])
                t = min(max(t, 0.0), 1.0)  # a vertex that is snapped to a row may fall just short of it
                crossing = x[n] + t * (x[n + 1] - x[n])

                # Insertion sort: move the row's greater crossings up by one slot.
                slot = firsts[row] + found_in_row[row]
                while slot > firsts[row] and crossings[slot - 1] > crossing:
                    crossings[slot] = crossings[slot - 1]
                    slot -= 1
                crossings[slot] = crossing
                found_in_row[row] += 1
    return crossings


@inline
def _pair_crossings(crossings: Floats, firsts: Ints) -> tuple[Ints, Floats]:
    """Pair each row's crossings into spans, and return their rows, (n,), and their ends, (n, 2)."""
    most_spans = len(crossings) // 2
    rows = np.empty(most_spans, np.int64)
    ends = np.empty((most_spans, 2))
    count = 0
    for row in range(len(firsts) - 1):
        for slot in range(firsts[row], firsts[row + 1] - 1, 2):
            left = crossings[slot]
            right = crossings[slot + 1]
            row_has_span = count > 0 and rows[count - 1] == row
            touches_previous = row_has_span and left - ends[count - 1, 1] < _SHORTEST_MM
            if touches_previous:
                ends[count - 1, 1] = right
            elif right - left >= _SHORTEST_MM:
                rows[count] = row
                ends[count, 0] = left
                ends[count, 1] = right
                count += 1
    return rows[:count], ends[:count]
