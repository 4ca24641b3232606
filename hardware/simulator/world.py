"""The truth: a belt, the parts on it, and how it moves."""

from __future__ import annotations

import bisect
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import trimesh

from curvemark.numerics.arrays import Floats
from hardware.simulator import parts

BELT_Z = -55.0


@dataclass(frozen=True, eq=False)
class Body:
    """A part on the belt."""

    number: int
    position: float  #: the belt's position when the part's centre is at x = 0
    vertices: Floats  #: (n, 3), in the station frame at that moment
    faces: np.ndarray


class Infeed:
    """The parts on the belt. They follow from the seed, so every process that knows it knows them."""

    def __init__(
        self,
        seed: int = 0,
        count: int | None = None,
        pitch: float = 100.0,
        first: float = 520.0,
        shape: Callable[[int], trimesh.Trimesh] = parts.fruit,
        scatter: float = 5.0,
    ) -> None:
        """The first part starts `first` mm before the laser. Each lies up to `scatter` mm off its place."""
        self.count, self.pitch, self._first = count, pitch, first
        self._seed, self._shape, self._scatter = seed, shape, scatter
        self.body = lru_cache(maxsize=32)(self._make)

    def _make(self, number: int) -> Body:
        mesh = self._shape(self._seed * 1_000_000 + number)
        along, across = np.random.default_rng([self._seed, number]).uniform(-self._scatter, self._scatter, 2)
        vertices = mesh.vertices + np.array([0, across, BELT_Z - mesh.bounds[0, 2]])
        return Body(number, self._first + number * self.pitch + along, np.asarray(vertices), np.asarray(mesh.faces))

    def near(self, position: float, reach: float) -> list[Body]:
        """The parts within `reach` mm of a belt position."""
        low, high = ((position + side * (reach + self._scatter) - self._first) / self.pitch for side in (-1, 1))
        return [self.body(k) for k in range(max(math.ceil(low), 0), min(math.floor(high) + 1, self.count or 2**62))]


class Motion:
    """A belt that changes speed at once and can stop exactly at a position."""

    def __init__(self, now: float) -> None:
        self._legs = [(now, 0.0, 0.0, math.inf)]  # from when, from where, how fast, no farther than
        self._lock = threading.Lock()

    def position(self, time: float) -> float:
        with self._lock:
            return self._position(time)

    def _position(self, time: float) -> float:
        since, start, speed, limit = self._legs[max(bisect.bisect(self._legs, time, key=lambda leg: leg[0]) - 1, 0)]
        return min(start + speed * max(time - since, 0), limit)

    def drive(self, now: float, speed: float, stop_at: float | None = None) -> None:
        with self._lock:
            here = self._position(now)
            limit = math.inf if stop_at is None else max(stop_at, here)
            if (speed, limit) != self._legs[-1][2:]:
                self._legs = [*self._legs[-500:], (now, here, speed, limit)]
