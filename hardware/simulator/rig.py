"""A station as it was really built, which is never quite as drawn. A calibration is rehearsed against it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import trimesh
from scipy.spatial.transform import Rotation

from curvemark import Line
from curvemark.numerics.arrays import Floats
from hardware.simulator.camera import SimulatedCamera
from hardware.simulator.drawings import parse_dxf
from hardware.simulator.laser import Galvo

TARGET_TRAVEL_MM = -300.0  #: from the laser to the camera, as drawn
BALL_RADIUS_MM = 20.0

#: The rig as it was drawn. Its camera and encoder are the demo's.
DRAWN_LINE_TOML = f"""\
# The simulated rig as it was drawn. It was built a little differently, and calibration finds out how.
[head]
field_mm = 100

[camera]
to_station = [[1, 0, 0, {TARGET_TRAVEL_MM:g}], [0, -1, 0, 0], [0, 0, -1, 280], [0, 0, 0, 1]]

[conveyor]
counts_per_mm = 50
latency_ms = 0
"""

# How far the rig is from the drawing: each value is off by between these two, to either side.
_PIVOT_ERROR_MM = (15.0, 45.0)
_SCALE_ERROR = (0.005, 0.015)
_PINCUSHION_MM = (0.2, 0.6)  # at the field's corners
_CAMERA_SHIFT_MM = (2.0, 6.0)
_CAMERA_TILT_DEG = (0.5, 2.0)
_LATENCY_MS = (15.0, 45.0)  # this one is never early

# How well a careful person works.
_PLATE_SKEW_RAD = 0.01  # the standard deviation of the angle at which a plate lies under the microscope
_PLATE_HEIGHT_ERROR_MM = 0.02
_SEATING_ERROR_MM = 0.05  # of a ball on its cross
_TARGET_PLATE_MM = (600.0, 600.0, 2.0)


@dataclass(frozen=True, eq=False)
class Rig:
    """The truth about a station. No calibration may look at it."""

    galvo: Galvo
    to_station: Floats  #: (4, 4), from camera mm to station mm
    latency_ms: float  #: the least age of the PLC's counts
    seed: int = 0

    @classmethod
    def as_drawn(cls, line: Line) -> Rig:
        """The rig whose head and camera are just as line.toml says, without distortion or a fixed latency."""
        return cls(Galvo((line.head.pivot_x_mm, line.head.pivot_y_mm)), np.array(line.camera.matrix, float), 0.0)

    @classmethod
    def as_built(cls, drawn: Line, seed: int) -> Rig:
        """A rig that is off its drawing in every way that calibration measures. The seed decides by how much."""
        random = np.random.default_rng(seed)

        def errors(limits: tuple[float, float], count: int) -> Floats:
            return np.asarray(random.uniform(*limits, count) * random.choice([-1, 1], count))

        pivot_x, pivot_y = errors(_PIVOT_ERROR_MM, 2) + np.array([drawn.head.pivot_x_mm, drawn.head.pivot_y_mm])
        lens = partial(_lens, 1 + errors(_SCALE_ERROR, 2), errors(_PINCUSHION_MM, 2), drawn.head.field_mm / 2)
        to_station = np.array(drawn.camera.matrix, float)
        tilt = Rotation.from_rotvec(errors(_CAMERA_TILT_DEG, 3), degrees=True)
        to_station[:3, :3] = tilt.as_matrix() @ to_station[:3, :3]
        to_station[:3, 3] += errors(_CAMERA_SHIFT_MM, 3)
        return cls(Galvo((pivot_x, pivot_y), lens), to_station, random.uniform(*_LATENCY_MS), seed)

    def measure_plates(self, commanded: Floats, heights: Floats, noise_mm: float) -> Floats:
        """Burn a cross for each command, (n, 2), on a plate at its height, (n,), and measure them all, (n, 2) mm."""
        random = np.random.default_rng([self.seed, 1])
        measured = np.empty_like(commanded)
        for z in np.unique(heights):
            on_plate = heights == z
            burnt = self.galvo.at_height(commanded[on_plate], z + random.normal(0, _PLATE_HEIGHT_ERROR_MM))
            skew = Rotation.from_euler("z", random.normal(0, _PLATE_SKEW_RAD))
            measured[on_plate] = skew.apply(burnt)[:, :2]
        return measured + random.normal(0, noise_mm, measured.shape)

    def photograph(self, crosses: Floats | None, count: int) -> list[Floats]:
        """Frames of the empty belt, or of a plate with a ball on each of the crosses, (n, 2) as commanded."""
        meshes = [] if crosses is None else self._target(crosses)
        camera = SimulatedCamera(self.to_station, self.seed)
        return [camera.photograph((mesh.vertices, mesh.faces) for mesh in meshes) for _ in range(count)]

    def _target(self, crosses: Floats) -> list[trimesh.Trimesh]:
        random = np.random.default_rng([self.seed, 2])
        plate = trimesh.creation.box(_TARGET_PLATE_MM)
        plate.apply_translation([TARGET_TRAVEL_MM, 0, -_TARGET_PLATE_MM[2] / 2])
        meshes = [plate]
        for x, y, _ in self.galvo.at_height(crosses, 0.0):
            slip_x, slip_y = random.normal(0, _SEATING_ERROR_MM, 2)
            ball = trimesh.creation.icosphere(subdivisions=4, radius=BALL_RADIUS_MM)
            ball.apply_translation([x + slip_x + TARGET_TRAVEL_MM, y + slip_y, BALL_RADIUS_MM])
            meshes.append(ball)
        return meshes


def cross_centres(dxf: bytes) -> Floats:
    """The centres, (n, 2), of a drawing's crosses, each of which is two strokes in a row."""
    middles = np.array([stroke.mean(axis=0) for stroke in parse_dxf(dxf)])
    return np.asarray(middles.reshape(-1, 2, 2).mean(axis=1))


def _lens(scales: Floats, pincushion_mm: Floats, half_field: float, commanded: Floats) -> Floats:
    """Two mirrors before a lens: each axis has a scale of its own, and bows with the square of the other's angle."""
    angles = commanded / half_field
    return np.asarray(commanded * scales + pincushion_mm * angles * np.sin(angles[:, ::-1]) ** 2 / np.sin(1) ** 2)
