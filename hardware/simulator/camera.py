"""A simulated flexx2: its optics, its noise, its flying pixels and its dropouts."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from curvemark.numerics.arrays import Floats
from hardware.simulator.rays import draw_depth
from hardware.simulator.world import BELT_Z, Infeed

ROWS, COLUMNS, FOCAL_PX = 172, 224, 212.0

_EDGE_MM = 10.0
_DROPOUTS = 0.02
_SEES_MM = 260.0  # to either side of its axis, part included


class SimulatedCamera:
    def __init__(self, to_station: ArrayLike, seed: int = 0, noise_mm: float = 2.0, skin_mm: float = 0.0) -> None:
        """`skin_mm` is how much too far a translucent part reads."""
        self._pose, self._noise, self._skin = np.array(to_station, dtype=float), noise_mm, skin_mm
        self._random = np.random.default_rng(seed)
        self._middle = np.array([COLUMNS - 1, ROWS - 1]) / 2
        rows, columns = np.indices((ROWS, COLUMNS))
        self._rays = np.dstack(
            [*(np.array([columns, rows]) - self._middle[:, None, None]) / FOCAL_PX, np.ones(rows.shape)]
        )
        self._belt = (BELT_Z - self._pose[2, 3]) / (self._rays @ self._pose[2, :3])

    def photograph(self, meshes: Iterable[tuple[Floats, np.ndarray]]) -> Floats:
        """A Royale 5 frame of vertices and faces, in station mm, on the belt."""
        depth = self._belt.copy()
        for vertices, faces in meshes:
            seen = (vertices - self._pose[:3, 3]) @ self._pose[:3, :3]
            seen[:, :2] = FOCAL_PX * seen[:, :2] / seen[:, 2:] + self._middle
            draw_depth(depth, seen.take(faces, axis=0))
        depth += self._skin * (depth < self._belt)
        for steps, pixels in ((np.diff(depth, axis=0), depth[:-1]), (np.diff(depth, axis=1), depth[:, :-1])):
            edge = np.abs(steps) > _EDGE_MM  # such a pixel gathers light from both sides
            pixels[edge] += steps[edge] * self._random.random(edge.sum())
        depth += self._noise * self._random.standard_normal(depth.shape, np.float32)

        frame = np.empty((ROWS, COLUMNS, 5), np.float32)
        for axis in range(3):
            frame[..., axis] = self._rays[..., axis] * depth / 1000
        frame[..., 3:] = (400, 1)
        frame.reshape(-1, 5)[self._random.integers(ROWS * COLUMNS, size=int(_DROPOUTS * ROWS * COLUMNS))] = 0
        return frame  # type: ignore[return-value]

    def photograph_belt(self, infeed: Infeed, position: float) -> Floats:
        """A frame of whatever is under the camera when the belt is at `position`."""
        bodies = infeed.near(position - self._pose[0, 3], _SEES_MM)
        return self.photograph(
            (body.vertices + np.array([position - body.position, 0, 0]), body.faces) for body in bodies
        )
