"""The order in which to mark paths, or groups of paths, so that the jumps between them are short.

`tour.py` finds the order, and explains the words stop, way, entry and exit.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from curvemark.fills.tour import plan_tour
from curvemark.numerics.arrays import Bools, Floats, Ints, positions_in_runs
from curvemark.numerics.jit import kernel
from curvemark.paths import Paths

_MOST_RING_ENTRIES = 48  # vertices at which a closed path may be entered


class _Ways(NamedTuple):
    """The ways in which some paths can be marked. Every array has one entry for each way."""

    paths: Ints  #: the number of the path
    entries: Ints  #: the index of the vertex at which the way starts
    exits: Ints  #: the index of the vertex at which it ends


def order_paths(paths: Paths, start: Floats | None = None) -> Paths:
    """The same paths with shorter jumps, or the given ones if no shorter order is found.

    An open path may be reversed, and a closed one may start at another vertex. The first jump is from `start`, (2,),
    or by default from the first vertex.
    """
    if len(paths) < 2 and start is None:
        return paths
    is_closed = _closed_paths(paths)
    ways = _ways_through(paths, is_closed)

    origin = paths.points[0] if start is None else start
    entry_points = paths.points[ways.entries]
    exit_points = paths.points[ways.exits]
    chosen, flipped = plan_tour(entry_points, exit_points, ways.paths, origin, reversible=True)
    first_vertices = np.where(flipped, ways.exits[chosen], ways.entries[chosen])
    points, starts = _rearrange(paths.points, paths.starts, ways.paths[chosen], first_vertices, is_closed)

    def total_jump(candidate: Paths) -> float:
        dx, dy = candidate.points[0] - origin
        return jump_length(candidate) + float(np.hypot(dx, dy))

    return min(paths, Paths(points, starts), key=total_jump)


def order_groups(groups: Sequence[Paths], reversible: bool) -> Paths:
    """The groups joined in an order with short jumps. Each is marked whole, and backwards only if `reversible`."""
    groups = [group for group in groups if len(group)]
    if len(groups) < 2:
        return Paths.join(groups)

    # A group's first way leads from its first vertex to its last. Its second way, if it has one, leads back.
    ends = np.array([group.points[[0, -1]] for group in groups])
    opposite_ends = ends[:, ::-1]
    ways_per_group = 2 if reversible else 1
    entries = ends[:, :ways_per_group].reshape(-1, 2).copy()
    exits = opposite_ends[:, :ways_per_group].reshape(-1, 2).copy()
    group_of_way = np.arange(len(entries)) // ways_per_group
    chosen, flipped = plan_tour(entries, exits, group_of_way, start=ends[0, 0], reversible=reversible)

    ordered = []
    for way, is_flipped in zip(chosen.tolist(), flipped.tolist(), strict=True):
        group = groups[way // ways_per_group]
        leads_back = way % ways_per_group == 1
        runs_backwards = leads_back != is_flipped
        ordered.append(group.reversed() if runs_backwards else group)
    return Paths.join(ordered)


def jump_length(paths: Paths) -> float:
    """The distance in mm that is travelled with the laser off, between the first path and the last."""
    later_starts = paths.starts[1:-1]
    jumps = paths.points[later_starts] - paths.points[later_starts - 1]
    return float(np.hypot(jumps[:, 0], jumps[:, 1]).sum())


def _closed_paths(paths: Paths) -> Bools:
    """Whether each path returns exactly to its first vertex, after at least three segments."""
    firsts = paths.starts[:-1]
    lasts = paths.starts[1:] - 1
    ends_meet = (paths.points[firsts] == paths.points[lasts]).all(axis=1)
    return np.asarray(ends_meet & (lasts - firsts > 2))


def _ways_through(paths: Paths, is_closed: Bools) -> _Ways:
    """An open path is marked from either end to the other. A closed one starts and ends at one of its vertices."""
    firsts = paths.starts[:-1]
    lasts = paths.starts[1:] - 1
    segment_counts = lasts - firsts
    way_counts = np.where(is_closed, np.minimum(segment_counts, _MOST_RING_ENTRIES), 2)

    # From here on, every array has one entry for each way.
    path = np.repeat(np.arange(len(paths)), way_counts)
    way_in_path = positions_in_runs(way_counts)
    open_offsets = way_in_path * segment_counts[path]  # the first vertex, and then the last
    closed_offsets = open_offsets // way_counts[path]  # vertices spread evenly around the ring
    entries = firsts[path] + np.where(is_closed[path], closed_offsets, open_offsets)
    opposite_ends = lasts[path] - open_offsets
    exits = np.where(is_closed[path], entries, opposite_ends)
    return _Ways(path, entries, exits)


@kernel
def _rearrange(
    points: Floats, starts: Ints, sequence: Ints, first_vertices: Ints, is_closed: Bools
) -> tuple[Floats, Ints]:
    """The points and starts of the paths in a new order: path `sequence[n]` from vertex `first_vertices[n]` on."""
    new_points = np.empty(points.shape)
    new_starts = np.zeros(len(starts), np.int64)
    for n in range(len(sequence)):
        path = sequence[n]
        old_first = starts[path]
        new_first = first_vertices[n]
        vertex_count = starts[path + 1] - old_first
        for k in range(vertex_count):
            if is_closed[path]:
                # The last vertex repeats the first, so the ring comes round after one vertex fewer.
                source = old_first + (new_first - old_first + k) % (vertex_count - 1)
            elif new_first == old_first:
                source = old_first + k
            else:
                source = new_first - k
            target = new_starts[n] + k
            new_points[target, 0] = points[source, 0]
            new_points[target, 1] = points[source, 1]
        new_starts[n + 1] = new_starts[n] + vertex_count
    return new_points, new_starts
