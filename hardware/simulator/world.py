"""The simulator's truth: the parts on the belt, and how the belt moves.

Positions are in mm of the belt's travel, speeds in mm/s, and times in seconds since 1970.
"""

from __future__ import annotations

import bisect
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import trimesh

from curvemark.numerics.arrays import Floats
from hardware.simulator import parts

BELT_Z = -55.0  #: the height of the belt's surface in the station frame

_SHAPE_SEEDS_PER_RUN = 1_000_000  # so that runs with different seeds get different shapes
_PAST_LEGS_KEPT = 500


@dataclass(frozen=True, eq=False)
class Body:
    """A part on the belt."""

    number: int  #: from 0, in the order of arrival
    position: float  #: the belt's position when the part's centre is at x = 0
    vertices: Floats  #: (n, 3), in the station frame at that moment, which is the part's own frame
    faces: np.ndarray  #: (m, 3)


class Infeed:
    """The parts on the belt. They follow from the seed, so every process that has the seed has the same parts."""

    def __init__(
        self,
        seed: int = 0,
        count: int | None = None,
        pitch: float = 100.0,
        first: float = 520.0,
        shape: Callable[[int], trimesh.Trimesh] = parts.fruit,
        scatter: float = 5.0,
    ) -> None:
        """There are `count` parts, or endlessly many for None, `pitch` mm apart. `shape` makes each from a seed.

        The first starts `first` mm before the laser. Each lies up to `scatter` mm off its place, along and across.
        """
        self.count = count
        self.pitch = pitch
        self._first = first
        self._seed = seed
        self._shape = shape
        self._scatter = scatter
        self.body = lru_cache(maxsize=32)(self._make_body)  #: gives a part by its number

    def near(self, position: float, reach: float) -> list[Body]:
        """The parts within `reach` mm of a belt position, and perhaps some that their scatter has put just beyond."""
        margin = reach + self._scatter
        start = math.ceil((position - margin - self._first) / self.pitch)
        stop = math.floor((position + margin - self._first) / self.pitch) + 1
        start = max(start, 0)
        if self.count:
            stop = min(stop, self.count)
        return [self.body(number) for number in range(start, stop)]

    def _make_body(self, number: int) -> Body:
        mesh = self._shape(self._seed * _SHAPE_SEEDS_PER_RUN + number)
        random = np.random.default_rng([self._seed, number])
        along, across = random.uniform(-self._scatter, self._scatter, 2)
        lowest_z = mesh.bounds[0, 2]
        vertices = mesh.vertices + np.array([0, across, BELT_Z - lowest_z])
        position = self._first + number * self.pitch + along
        return Body(number, position, np.asarray(vertices), np.asarray(mesh.faces))


class _Leg(NamedTuple):
    """A stretch of the belt's travel at one speed. It lasts until the next leg starts."""

    start_time: float
    start_position: float
    speed: float
    stop_at: float  #: the position at which the belt stops, if it gets that far

    def position(self, time: float) -> float:
        elapsed = max(time - self.start_time, 0)
        return min(self.start_position + self.speed * elapsed, self.stop_at)


class Motion:
    """A belt that changes speed at once and can stop exactly at a position. It starts at rest, at position 0."""

    def __init__(self, now: float) -> None:
        self._legs = [_Leg(now, start_position=0.0, speed=0.0, stop_at=math.inf)]
        self._lock = threading.Lock()

    def position(self, time: float) -> float:
        """Where the belt was at `time`, or where it will be if it is not told otherwise."""
        with self._lock:
            return self._position(time)

    def drive(self, now: float, speed: float, stop_at: float | None = None) -> None:
        """Run at `speed` from now on, as far as the position `stop_at`. If that has passed, stop at once."""
        with self._lock:
            here = self._position(now)
            stop_at = math.inf if stop_at is None else max(stop_at, here)
            current = self._legs[-1]
            if speed != current.speed or stop_at != current.stop_at:
                past_legs = self._legs[-_PAST_LEGS_KEPT:]
                self._legs = [*past_legs, _Leg(now, here, speed, stop_at)]

    def _position(self, time: float) -> float:
        """The caller holds the lock."""
        index = bisect.bisect(self._legs, time, key=lambda leg: leg.start_time) - 1
        leg = self._legs[max(index, 0)]
        return leg.position(time)
