"""The dose: the energy that a move leaves on each millimetre of the surface.

On a slope a move is longer on the part than in the field, so the spot runs faster there and the mark fades. The ratio
of the two lengths is the move's *stretch*. For an even dose, the move's speed in the field is divided by it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from curvemark.numerics.arrays import XY, Bools, Floats, Ints
from curvemark.numerics.jit import kernel
from curvemark.paths import Paths
from curvemark.pens import Pens

_PROBE_MM = 0.1  # the stretch along a move is sampled this finely in the field; it is about a spot's width
_MOST_STRETCH_RATIO = 1.02  # within one move, so that its one speed is right to a percent
_SHORTEST_MOVE_MM = 1e-4  # a shorter move has no dose to speak of, and rounding decides its stretch
_NO_LENGTHS = np.empty(0)


def cut_by_slope(in_field: Paths, pens: Pens, land: Callable[[Floats], Floats]) -> Paths:
    """Cut the moves of each even-dose pen wherever their stretch has changed, since a move has only one speed.

    `land` gives the points on the part, (n, 3), for field positions, (n, 2).
    """
    from_each_vertex = np.roll(in_field.move_lengths(), -1)
    piece_counts = np.ceil(from_each_vertex * _has_even_dose(in_field, pens) / _PROBE_MM)
    piece_counts = np.maximum(piece_counts, 1).astype(np.int64)
    probed = in_field.cut(piece_counts)
    surface_mm = probed.with_points(land(probed.points)).move_lengths()
    stretches = surface_mm / np.maximum(probed.move_lengths(), _SHORTEST_MOVE_MM)

    is_kept = _vertices_to_keep(piece_counts, stretches)
    new_indices = np.concatenate([[0], np.cumsum(is_kept)])
    return Paths(probed.points[is_kept], new_indices[probed.starts])


def paced(pens: Pens, on_part: Paths) -> Pens:
    """The pens with the length on the part of each move that is to have an even dose."""
    return replace(pens, surface_mm=on_part.move_lengths() * _has_even_dose(on_part, pens))


def dose_range_pct(in_field: Paths, on_part: Paths) -> XY:
    """The least and the greatest dose of a move, as a percentage of what its pen leaves in the focal plane."""
    pens = in_field.pens
    paced_mm = _NO_LENGTHS if pens is None or pens.surface_mm is None else pens.surface_mm
    return _dose_range_pct(in_field.points, on_part.points, in_field.starts, paced_mm)


def _has_even_dose(paths: Paths, pens: Pens) -> Bools:
    """For each vertex, (n,), whether its path's pen keeps an even dose."""
    return np.repeat(pens.column("even_dose") > 0, np.diff(paths.starts))


@kernel
def _vertices_to_keep(piece_counts: Ints, stretches: Floats) -> Bools:
    """Keep each move's own first vertex, and each later one at which the stretch has changed too much.

    The move from old vertex k was cut into `piece_counts[k]` pieces. `stretches` is of the piece to each new vertex.
    """
    is_kept = np.zeros(len(stretches), np.bool_)
    first = 0
    for count in piece_counts:
        is_kept[first] = True
        least = np.inf
        greatest = 0.0
        for n in range(first, first + count if count > 1 else first):
            stretch = stretches[n + 1]
            least = min(least, stretch)
            greatest = max(greatest, stretch)
            if greatest > _MOST_STRETCH_RATIO * least:
                is_kept[n] = True
                least = stretch
                greatest = stretch
        first += count
    return is_kept


@kernel
def _dose_range_pct(field: Floats, landed: Floats, starts: Ints, paced_mm: Floats) -> XY:
    """A move lasts as long as the pen takes for its length in the field, or for `paced_mm` where that is given."""
    least = np.inf
    greatest = 0.0
    for path in range(len(starts) - 1):
        for n in range(starts[path] + 1, starts[path + 1]):
            timed_squared = (field[n, 0] - field[n - 1, 0]) ** 2 + (field[n, 1] - field[n - 1, 1]) ** 2
            if len(paced_mm) > 0 and paced_mm[n] > 0:
                timed_squared = paced_mm[n] ** 2
            surface_squared = 0.0
            for axis in range(3):
                surface_squared += (landed[n, axis] - landed[n - 1, axis]) ** 2
            if surface_squared > _SHORTEST_MOVE_MM**2:
                least = min(least, timed_squared / surface_squared)
                greatest = max(greatest, timed_squared / surface_squared)
    if least > greatest:  # the mark has only dots
        return 100.0, 100.0
    return 100 * np.sqrt(least), 100 * np.sqrt(greatest)
