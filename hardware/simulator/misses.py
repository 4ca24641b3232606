"""How far marks land off on a rig, by the rig's own truth, when they are aimed by a line.toml."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark import Line
from curvemark.numerics.arrays import Floats, lattice
from curvemark.optics.field_distortion import commands
from hardware.simulator.rig import TARGET_TRAVEL_MM, Rig
from hardware.simulator.world import BELT_Z

BELT_SPEED_MM_S = 130.0  #: at which the counts' latency is turned into a distance
REACH_MM = 40.0  #: the spots that are tried lie within this of the field's centre, in x and in y
HEIGHTS_MM = (-20.0, 0.0, 20.0)
_SPOTS_A_SIDE = 9


@dataclass(frozen=True)
class Misses:
    """The worst distance, in mm, from where a spot belongs to where it lands: by each cause alone, and by all."""

    head: float
    camera: float
    latency: float
    together: float
    belt_plane: float | None  #: the worst error in the belt's height; None if line.toml has no plane


def find_misses(rig: Rig, line: Line) -> Misses:
    """Aim at spots all over the field as the product would, and see where the rig puts them."""
    side = np.linspace(-REACH_MM, REACH_MM, _SPOTS_A_SIDE)
    spots = np.array([(x, y, z) for z in HEIGHTS_MM for x, y in lattice(side, side)])

    under_camera = spots + np.array([TARGET_TRAVEL_MM, 0, 0])
    believed = _transform(np.array(line.camera.matrix), _seen_by(rig, under_camera))
    camera_errors = believed - under_camera

    # A count that is older than line.toml says has the belt behind its true place when the camera sees the part.
    latency_error = BELT_SPEED_MM_S * (rig.latency_ms - line.conveyor.latency_ms) / 1000
    aims = spots + camera_errors + np.array([latency_error, 0, 0])
    return Misses(
        head=_worst(_landings(rig, line, spots, spots) - spots),
        camera=_worst(camera_errors),
        latency=abs(latency_error),
        together=_worst(_landings(rig, line, aims, spots) - spots),
        belt_plane=_belt_error(rig, line, under_camera),
    )


def _landings(rig: Rig, line: Line, aims: Floats, spots: Floats) -> Floats:
    """Where the beams that the product sends to `aims` pass the heights of `spots`. All are (n, 3)."""
    commanded = commands(aims, line.head)
    landed = [rig.galvo.at_height(command[None], z) for command, z in zip(commanded, spots[:, 2], strict=True)]
    return np.concatenate(landed)


def _belt_error(rig: Rig, line: Line, under_camera: Floats) -> float | None:
    if line.camera.belt_plane is None:
        return None
    *normal, offset = line.camera.belt_plane
    on_belt = under_camera.copy()
    on_belt[:, 2] = BELT_Z
    return float(np.abs(_seen_by(rig, on_belt) @ normal + offset).max())


def _seen_by(rig: Rig, points: Floats) -> Floats:
    return _transform(np.asarray(np.linalg.inv(rig.to_station), float), points)


def _transform(matrix: Floats, points: Floats) -> Floats:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def _worst(errors: Floats) -> float:
    return float(np.linalg.norm(errors, axis=1).max())
