"""The order in which to mark things so that the jumps between them are short."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from curvemark.numerics.arrays import Bools, Floats, Ints
from curvemark.numerics.jit import inline, kernel
from curvemark.paths import Paths

_LOOP_DOORS = 48  # vertices at which a closed path may be entered
_WINDOW = 40  # how far along the tour 2-opt looks
_MOST_SWEEPS = 6


def order(paths: Paths, start: Floats | None = None) -> Paths:
    """The same paths, reordered, reversed or, if closed, started elsewhere. Never worse than given."""
    if len(paths) < 2 and start is None:
        return paths
    firsts, lasts = paths.starts[:-1], paths.starts[1:] - 1
    closed = (paths.points[firsts] == paths.points[lasts]).all(axis=1) & (lasts - firsts > 2)
    counts = np.where(closed, np.minimum(lasts - firsts, _LOOP_DOORS), 2)
    owners = np.repeat(np.arange(len(paths)), counts)
    rank = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    steps = (lasts - firsts)[owners]
    entries = firsts[owners] + np.where(closed[owners], rank * steps // counts[owners], rank * steps)
    exits = np.where(closed[owners], entries, (firsts + lasts)[owners] - entries)

    origin = paths.points[0] if start is None else start
    doors, flipped = tour(paths.points[entries], paths.points[exits], owners, origin, True)
    begins = np.where(flipped, exits[doors], entries[doors])
    ordered = Paths(*_rebuild(paths.points, paths.starts, owners[doors], begins, closed))
    return min(paths, ordered, key=lambda p: jump_length(p) + float(np.hypot(*(p.points[0] - origin))))


def order_groups(groups: Sequence[Paths], reversible: bool) -> Paths:
    """Whole groups one after the other. A `reversible` one may be marked backwards."""
    groups = [group for group in groups if len(group)]
    if len(groups) > 1:
        ends = np.array([group.points[[0, -1]] for group in groups])
        ways = 2 if reversible else 1
        entries, exits = ends[:, :ways].reshape(-1, 2), ends[:, ::-1][:, :ways].reshape(-1, 2)
        doors, flipped = tour(entries.copy(), exits.copy(), np.arange(len(entries)) // ways, ends[0, 0], reversible)
        groups = [
            groups[door // ways].reversed() if door % ways != flip else groups[door // ways]
            for door, flip in zip(doors.tolist(), flipped.tolist(), strict=True)
        ]
    return Paths.join(groups)


def jump_length(paths: Paths) -> float:
    """The distance travelled with the laser off, between the first path and the last."""
    jumps = paths.points[paths.starts[1:-1]] - paths.points[paths.starts[1:-1] - 1]
    return float(np.hypot(jumps[:, 0], jumps[:, 1]).sum())


def tour(entries: Floats, exits: Floats, owners: Ints, start: Floats, reversible: bool) -> tuple[Ints, Bools]:
    """Visit each owner once, through one of its doors: in at `entries[door]`, out at `exits[door]`.

    Returns the doors in order, and which are passed backwards. Nearest neighbour first, then 2-opt.
    """
    doors = _nearest_first(entries, exits, owners, float(start[0]), float(start[1]))
    flipped = np.zeros(len(doors), bool)
    if reversible:
        ends = np.concatenate([[[*start, *start]], np.hstack([entries[doors], exits[doors]])])
        _two_opt(ends, doors, flipped)
    return doors, flipped


@kernel
def _nearest_first(entries: Floats, exits: Floats, owners: Ints, x: float, y: float) -> Ints:
    """Always take the nearest door of an unvisited owner. Doors hang in linked lists on a square grid."""
    x0 = y0 = np.inf
    x1 = y1 = -np.inf
    for door in range(len(entries)):
        x0, x1 = min(x0, entries[door, 0]), max(x1, entries[door, 0])
        y0, y1 = min(y0, entries[door, 1]), max(y1, entries[door, 1])
    bins = int(np.sqrt(len(entries) / 2)) + 1
    size = max(x1 - x0, y1 - y0, 1e-9) / (bins - 0.5)
    first, following = np.full((bins, bins), -1), np.empty(len(entries), np.int64)
    for door in range(len(entries) - 1, -1, -1):
        i, j = int((entries[door, 0] - x0) / size), int((entries[door, 1] - y0) / size)
        following[door], first[i, j] = first[i, j], door

    visited, doors = np.zeros(owners[-1] + 1, np.bool_), np.empty(owners[-1] + 1, np.int64)
    for step in range(len(doors)):
        ci, cj = int(min(max((x - x0) / size, 0), bins - 1)), int(min(max((y - y0) / size, 0), bins - 1))
        best, nearest = -1, np.inf
        for ring in range(bins):
            if nearest <= (max(ring - 1, 0) * size) ** 2:
                break
            for i in range(max(ci - ring, 0), min(ci + ring + 1, bins)):
                for j in range(cj - ring, cj + ring + 1, 1 if abs(i - ci) == ring else 2 * ring):
                    door = first[i, j] if 0 <= j < bins else -1
                    while door >= 0:
                        if not visited[owners[door]]:
                            distance = (entries[door, 0] - x) ** 2 + (entries[door, 1] - y) ** 2
                            if distance < nearest:
                                best, nearest = door, distance
                        elif door == first[i, j]:
                            first[i, j] = following[door]
                        door = following[door]
        doors[step], visited[owners[best]] = best, True
        x, y = exits[best, 0], exits[best, 1]
    return doors


@inline
def _gap(ends: Floats, a: int, side_a: int, b: int, side_b: int) -> float:
    """The distance between an end of stop a and an end of stop b; nothing if b is past the last stop."""
    if b >= len(ends):
        return 0.0
    return float(np.sqrt((ends[a, side_a] - ends[b, side_b]) ** 2 + (ends[a, side_a + 1] - ends[b, side_b + 1]) ** 2))


@kernel
def _two_opt(ends: Floats, doors: Ints, flipped: Bools) -> None:
    """Reverse runs of stops wherever that shortens the tour. Row 0 of `ends` is the fixed start."""
    way_in, way_out = 0, 2
    for _ in range(_MOST_SWEEPS):
        improved = False
        for a in range(1, len(ends)):
            for b in range(a, min(a + _WINDOW, len(ends))):
                now = _gap(ends, a - 1, way_out, a, way_in) + _gap(ends, b, way_out, b + 1, way_in)
                if _gap(ends, a - 1, way_out, b, way_out) + _gap(ends, a, way_in, b + 1, way_in) < now - 1e-9:
                    improved = True
                    for low in range(a, (a + b) // 2 + 1):
                        high = a + b - low
                        for k in range(4 if low < high else 2):
                            ends[low, k], ends[high, k ^ 2] = ends[high, k ^ 2], ends[low, k]
                        doors[low - 1], doors[high - 1] = doors[high - 1], doors[low - 1]
                        flipped[low - 1], flipped[high - 1] = not flipped[high - 1], not flipped[low - 1]
        if not improved:
            break


@kernel
def _rebuild(points: Floats, starts: Ints, sequence: Ints, begins: Ints, closed: Bools) -> tuple[Floats, Ints]:
    """The paths of `sequence`, each from its vertex in `begins`."""
    moved, new_starts = np.empty(points.shape), np.zeros(len(starts), np.int64)
    for n in range(len(sequence)):
        first, count = starts[sequence[n]], starts[sequence[n] + 1] - starts[sequence[n]]
        for k in range(count):
            if closed[sequence[n]]:
                source = first + (begins[n] - first + k) % (count - 1)
            else:
                source = first + k if begins[n] == first else begins[n] - k
            moved[new_starts[n] + k, 0], moved[new_starts[n] + k, 1] = points[source, 0], points[source, 1]
        new_starts[n + 1] = new_starts[n] + count
    return moved, new_starts
