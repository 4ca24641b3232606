"""A simulated marking station. It knows only the file that it was sent, and the truth about the parts.

It has its own DXF parser, timing and ray caster, so that it cannot agree with the product by sharing a mistake.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from curvemark.config.pen import Pen
from curvemark.numerics.arrays import Floats, Ints
from hardware.clock import Clock, sleep_until
from hardware.simulator.rays import first_hits
from hardware.simulator.world import Body, Infeed, Motion

_VERTEX = re.compile(rb"\n\s*10\s*\n\s*(\S+)\s*\n\s*20\s*\n\s*(\S+)")  # DXF's group 10 is x, and group 20 is y
_RAY_START_Z = 100.0  # the height, in mm, from which a beam is traced
_MOST_FOLLOWED_PATHS = 150  # so many are followed onto the part; the others only add to the marking time
_BELT_READINGS = 200  # during one mark; the belt's position is interpolated between them
_LANDING_REACH_MM = 60  # a part is tried as a burn's target if its centre is this near the burn's middle


def parse_dxf(data: bytes) -> list[Floats]:
    """The vertices, (n, 2), of each POLYLINE."""
    if not data.rstrip().endswith(b"EOF"):
        raise ValueError("the DXF is cut short")
    paths = []
    for polyline in data.split(b"POLYLINE")[1:]:
        _, _, vertices = polyline.partition(b"VERTEX")  # a point in the polyline's own header is not a vertex
        paths.append(np.array(_VERTEX.findall(vertices), dtype=float))
    return paths


@dataclass(frozen=True)
class Galvo:
    """The head as it really is, which may differ from what line.toml says."""

    pivots: tuple[float, float]  #: for x and for y, mm
    lens: Callable[[Floats], Floats] = np.asarray  #: from commanded positions, (n, 2), to those in the focal plane

    def at_height(self, commanded: Floats, z: float) -> Floats:
        """Where the beams for commanded positions, (n, 2), cross the height `z`, (n, 3)."""
        narrowing = 1 - z / np.array(self.pivots)
        xy = self.lens(commanded) * narrowing
        return np.column_stack([xy, np.full(len(commanded), z)])

    def fire(self, body: Body, commanded: Floats, offsets: Floats | float) -> Floats:
        """Where beams land, (n, 3) in the part's own frame; NaN for a miss.

        `offsets` is the station x of the part's centre as each beam is fired, (n,), or one x for them all.
        """
        origins = self.at_height(commanded, _RAY_START_Z)
        directions = self.at_height(commanded, 0.0) - origins
        origins[:, 0] -= offsets
        triangles = _triangles_in_reach(body, origins, directions)
        distances = first_hits(triangles, origins, directions)
        distances = np.where(np.isfinite(distances), distances, np.nan)
        return np.asarray(origins + directions * distances[:, None])


def _triangles_in_reach(body: Body, origins: Floats, directions: Floats) -> Floats:
    """The part's triangles, (m, 3, 3), that face up and meet the box that the beams pass through.

    Each beam starts at `_RAY_START_Z`, and its direction takes it from there to z = 0.
    """
    triangles = body.vertices[body.faces]
    corners_xy = triangles[..., :2]
    corners_z = triangles[..., 2]

    beams_at_bottom = origins + directions * (1 - corners_z.min() / _RAY_START_Z)
    beams_at_top = origins + directions * (1 - corners_z.max() / _RAY_START_Z)
    beams_xy = np.concatenate([beams_at_bottom, beams_at_top])[:, :2]
    reaches_low_side = corners_xy.max(axis=1) >= beams_xy.min(axis=0)
    reaches_high_side = corners_xy.min(axis=1) <= beams_xy.max(axis=0)
    meets_box = (reaches_low_side & reaches_high_side).all(axis=1)

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    faces_up = normals[:, 2] > 0
    return np.asarray(triangles[meets_box & faces_up])


@dataclass(frozen=True, eq=False)
class Burn:
    """One firing of the laser, as samples along some of the paths that it drew."""

    job_id: str
    part_id: str
    followed: list[int]  #: the indices, in the file, of the paths that were sampled
    starts: Ints  #: (followed,): the index of each one's first sample
    commanded: Floats  #: (samples, 2), field mm
    belt: Floats  #: (samples,): the belt's true position as each sample was fired


def sample(paths: list[Floats]) -> tuple[Floats, Ints]:
    """Every vertex of the paths and the middle of every segment, in one array; and the index at which each path starts.

    The paths may have any number of columns.
    """
    sampled = []
    for path in paths:
        # With each vertex twice, the means of neighbouring rows are the vertices and the middles in turn.
        doubled = np.repeat(path, 2, axis=0)
        sampled.append((doubled[:-1] + doubled[1:]) / 2)
    counts = [len(samples) for samples in sampled]
    starts = np.cumsum([0, *counts[:-1]])
    return np.concatenate(sampled), starts


class Laser:
    """Draws a file at the pen's pace, and records where the belt was meanwhile."""

    def __init__(self, pen: Pen, motion: Motion, clock: Clock) -> None:
        self._pen = pen
        self._motion = motion
        self._clock = clock

    def mark(self, job_id: str, part_id: str, dxf: bytes, start_at: float | None, expires: float) -> Burn | None:
        """Mark a file, which takes as long as a real head would. If the order has expired, return None unfired."""
        paths = parse_dxf(dxf)
        vertex_times, duration = self._schedule(paths)
        start = max(self._clock.time(), start_at or 0.0)  # a list controller starts to the microsecond
        if start > expires:
            return None
        sleep_until(self._clock, start + duration)

        stride = len(paths) // _MOST_FOLLOWED_PATHS + 1
        followed = list(range(0, len(paths), stride))
        timed_paths = [np.column_stack([paths[index], vertex_times[index]]) for index in followed]
        samples, starts = sample(timed_paths)
        commanded = samples[:, :2]
        sample_times = samples[:, 2]

        reading_times = np.linspace(0, duration, _BELT_READINGS)
        readings = [self._motion.position(start + elapsed) for elapsed in reading_times.tolist()]
        belt = np.interp(sample_times, reading_times, readings)
        return Burn(job_id, part_id, followed, starts, commanded, belt)

    def _schedule(self, paths: list[Floats]) -> tuple[list[Floats], float]:
        """When each vertex of each path is reached, and when the mark is over, in seconds from its start."""
        pen = self._pen
        delay_before_path = 1e-6 * (pen.jump_delay_us + pen.laser_on_delay_us)
        delay_after_path = 1e-6 * pen.laser_off_delay_us

        # A step leads from one vertex to the next. As a complex number it has both a length and a heading.
        points = np.concatenate(paths)
        steps = np.diff(points[:, 0] + 1j * points[:, 1])
        later_path_starts = np.cumsum([len(path) for path in paths])[:-1]
        is_jump = np.zeros(len(steps), bool)
        is_jump[later_path_starts - 1] = True

        lengths = np.abs(steps)
        jump_seconds = lengths / pen.jump_speed_mm_s + delay_before_path + delay_after_path
        mark_seconds = lengths / pen.mark_speed_mm_s
        seconds = np.where(is_jump, jump_seconds, mark_seconds)

        # Between two marked steps the head waits: not at all if it goes straight on, and one delay at a right angle.
        turns = np.diff(np.angle(steps))
        corner_seconds = 1e-6 * pen.corner_delay_us * (1 - np.cos(turns))
        is_corner = ~is_jump[:-1] & ~is_jump[1:]
        seconds[1:] += np.where(is_corner, corner_seconds, 0.0)

        times = delay_before_path + np.concatenate([[0], seconds.cumsum()])
        duration = float(times[-1] + delay_after_path)
        return np.split(times, later_path_starts), duration


@dataclass(frozen=True, eq=False)
class Landing:
    """Where a burn fell on one part."""

    body: Body
    points: Floats  #: (samples, 3), in the part's own frame; NaN for a sample that missed it

    @property
    def hits(self) -> int:
        """How many of the samples hit the part."""
        return int(np.isfinite(self.points[:, 0]).sum())


def find_landing(burn: Burn, galvo: Galvo, infeed: Infeed) -> Landing | None:
    """The landing on the part that most of a burn hit, or None if it hit no part. A tie goes to the later part."""
    # The belt's position at which the middle of the burn is at x = 0, which is how a part's place is given too.
    middle = float((burn.belt - burn.commanded[..., 0]).mean())
    landings = []
    for body in infeed.near(middle, _LANDING_REACH_MM):
        points = galvo.fire(body, burn.commanded, burn.belt - body.position)
        landing = Landing(body, points)
        if landing.hits:
            landings.append(landing)
    if not landings:
        return None
    return max(landings, key=lambda landing: (landing.hits, landing.body.number))
