"""Loose lines, as CAD programs leave them, sorted into closed loops and open strokes."""

from __future__ import annotations

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from curvemark.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class _Edge:
    points: Floats
    ends: tuple[int, int]
    length: float

    def other(self, node: int) -> int:
        return self.ends[0] + self.ends[1] - node


class _Graph:
    """Open lines between their shared ends."""

    def __init__(self, edges: Iterable[_Edge] = ()) -> None:
        self.at: defaultdict[int, list[_Edge]] = defaultdict(list)
        for edge in edges:
            for node in edge.ends:
                self.at[node].append(edge)

    def remove(self, edge: _Edge) -> _Edge:
        for node in edge.ends:
            self.at[node].remove(edge)
        return edge

    def prune(self) -> list[_Edge]:
        """Remove the tails: whatever leads to a free end."""
        tails = []
        for node in list(self.at):
            while len(self.at[node]) == 1:
                tails.append(self.remove(self.at[node][0]))
                node = tails[-1].other(node)
        return tails

    def even_out(self) -> list[_Edge]:
        """Remove the shortest ways between odd junctions, such as a wall across a room. Only loops remain."""
        walls: list[_Edge] = []
        for start in list(self.at):
            if len(self.at[start]) % 2:
                walls += [self.remove(edge) for edge in self._way_to_odd_node(start)]
        return walls

    def _way_to_odd_node(self, start: int) -> list[_Edge]:
        tie, seen = itertools.count(), set()
        frontier: list[tuple[float, int, int, list[_Edge]]] = [(0.0, next(tie), start, [])]
        while True:
            distance, _, node, way = heapq.heappop(frontier)
            if node != start and len(self.at[node]) % 2:
                return way
            if node not in seen:
                seen.add(node)
                for edge in self.at[node]:
                    heapq.heappush(frontier, (distance + edge.length, next(tie), edge.other(node), [*way, edge]))

    def trails(self, through_junctions: bool) -> list[Floats]:
        """Use up all edges in chains, starting at the ends and junctions."""
        stops = {node for node, edges in self.at.items() if len(edges) != 2 and not through_junctions}
        chains = []
        for start in sorted(self.at, key=lambda node: node not in stops):
            while self.at[start]:
                node, pieces = start, list[Floats]()
                while self.at[node] and not (pieces and (node == start or node in stops)):
                    edge = self.remove(self.at[node][0])
                    points = edge.points if edge.ends[0] == node else edge.points[::-1]
                    pieces.append(points[1:] if pieces else points)
                    node = edge.other(node)
                chains.append(np.concatenate(pieces))
        return chains


def join(lines: Sequence[Floats], gap: float) -> tuple[list[Floats], list[Floats]]:
    """Closed loops and open strokes. Ends within `gap` meet, and a line drawn twice counts once."""
    lines = [line for line in lines if len(line) > 1 and np.ptp(line, axis=0).any()]
    if not lines:
        return [], []
    ends = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    nodes = _meeting_points(ends, gap)
    loops, edges = [], []
    for line, (a, b) in zip(lines, nodes.reshape(-1, 2).tolist(), strict=True):
        snapped = np.concatenate([ends[a : a + 1], line[1:-1], ends[b : b + 1]])
        if a != b:
            edges.append(_Edge(snapped, (a, b), float(np.hypot(*np.diff(snapped, axis=0).T).sum())))
        elif np.ptp(line, axis=0).max() > gap:
            loops.append(snapped)
    between: defaultdict[frozenset[int], list[_Edge]] = defaultdict(list)
    for edge in edges:
        between[frozenset(edge.ends)].append(edge)
    graph = _Graph(twins[k] for twins in between.values() for k in distinct([edge.points for edge in twins], gap))
    strokes = _Graph(graph.prune() + graph.even_out()).trails(through_junctions=False)
    loops += graph.trails(through_junctions=True)
    return [loops[k] for k in distinct(loops, gap)], strokes


def distinct(lines: Sequence[Floats], gap: float) -> list[int]:
    """The index of each line that does not retrace an earlier one to within `gap`."""
    if len(lines) < 2:
        return list(range(len(lines)))
    shapes = np.array([shapely.LineString(line) for line in lines])
    boxes = shapely.bounds(shapes)
    corners = shapely.points(boxes[:, :2])
    a, b = shapely.STRtree(corners).query(corners, "dwithin", 2 * gap)
    alike = (a < b) & (np.abs(boxes[a] - boxes[b]).max(axis=1) <= gap)
    a, b = a[alike], b[alike]
    repeats = set(b[shapely.hausdorff_distance(shapes[a], shapes[b]) <= gap].tolist())
    return [k for k in range(len(lines)) if k not in repeats]


def _meeting_points(ends: Floats, gap: float) -> np.ndarray:
    """For each end, the index of the end that stands for all that meet it.

    Ends that already meet exactly stay where they are, so a run of very short lines is not collapsed.
    """
    places, first, inverse, counts = np.unique(ends, axis=0, return_index=True, return_inverse=True, return_counts=True)
    points = shapely.points(places)
    a, b = shapely.STRtree(points).query(points, "dwithin", gap)
    loose = (a != b) & (counts[a] % 2 == 1)
    a, b = a[loose], b[loose]
    leader = np.arange(len(places))

    def root(k: int) -> int:
        while leader[k] != k:
            k = leader[k]
        return k

    settled = np.zeros(len(places), bool)
    for k in np.lexsort((np.hypot(*(places[a] - places[b]).T), counts[b] % 2 == 0)):
        if not settled[a[k]]:
            leader[root(a[k])] = root(b[k])
            settled[[a[k], b[k]]] = True
    return np.asarray(first[[root(k) for k in range(len(places))]][inverse.ravel()])
