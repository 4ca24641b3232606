"""A simulated marking station. It knows only the file that it was sent, and the truth about the parts.

It has its own parsers, timing and ray caster, so that it cannot agree with the product by sharing a mistake.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from curvemark.config.pen import Pen
from curvemark.numerics.arrays import Floats, Ints
from hardware.simulator.belt import Encoder, Motion
from hardware.simulator.drawings import Stroke, read_strokes
from hardware.simulator.rays import first_hits
from hardware.simulator.world import Body

_RAY_START_Z = 100.0  # the height, in mm, from which a beam is traced
_BELT_READINGS = 200  # during one mark; the belt's position is interpolated between them
_ARMED_POLL_S = 0.002  # how often an armed laser looks at the belt; its start is exact whatever this is


class Clock(Protocol):
    """The `time` module, or a virtual clock whose `sleep` runs the rest of the line."""

    def time(self) -> float:
        """Seconds since 1970."""

    def sleep(self, seconds: float, /) -> None: ...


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
    lowest = body.vertices.min(axis=0)
    highest = body.vertices.max(axis=0)
    beams_at_bottom = origins + directions * (1 - lowest[2] / _RAY_START_Z)
    beams_at_top = origins + directions * (1 - highest[2] / _RAY_START_Z)
    beams_xy = np.concatenate([beams_at_bottom, beams_at_top])[:, :2]

    # A triangle misses the box if all three of its corners lie beyond the same side.
    vertices_xy = body.vertices[:, :2]
    is_beyond_side = np.hstack([vertices_xy < beams_xy.min(axis=0), vertices_xy > beams_xy.max(axis=0)])
    first, second, third = is_beyond_side[body.faces.T]
    misses_box = (first & second & third).any(axis=1)
    triangles = body.vertices[body.faces[~misses_box]]

    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    faces_up = normals[:, 2] > 0
    return np.asarray(triangles[faces_up])


@dataclass(frozen=True)
class Start:
    """When an order is to start. With neither a count nor a time, that is at once."""

    count: int | None = None  #: the encoder's count, modulo 2^32; a laser without an encoder ignores it
    at: float | None = None  #: in seconds since 1970
    expires: float = math.inf  #: the last instant at which it may start

    @classmethod
    def from_headers(cls, header: Callable[[str], str | None]) -> Start:
        """Read an order's headers, given the function that looks one up. Raises `ValueError` for a bad number."""
        count = header("X-Start-Count")
        at = header("X-Start-At")
        expires = header("X-Expires")
        start = cls(
            count=None if count is None else int(count),
            at=None if at is None else float(at),
            expires=math.inf if expires is None else float(expires),
        )
        if not math.isfinite(start.at or 0.0) or math.isnan(start.expires):
            raise ValueError("X-Start-At and X-Expires must be times")
        return start


@dataclass(frozen=True, eq=False)
class Burn:
    """One firing of the laser, as samples along all the paths that it drew."""

    job_id: str
    part_id: str
    started_at: float  #: in seconds since 1970
    starts: Ints  #: (paths,): the index of each path's first sample
    commanded: Floats  #: (samples, 2), field mm, with any travel that the laser added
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
    """Draws a file at the pace of its pens, and records where the belt was meanwhile."""

    def __init__(self, pen: Pen, motion: Motion, clock: Clock, encoder: Encoder | None = None) -> None:
        """With an `encoder` it follows the belt: it can start on a count, and adds the travel since its start."""
        self._pen = pen
        self._motion = motion
        self._clock = clock
        self._encoder = encoder

    def mark(self, job_id: str, part_id: str, drawing: bytes, start: Start) -> Burn | None:
        """Mark a file, which takes as long as a real head would. If it is too late to start, return None unfired."""
        strokes = read_strokes(drawing, self._pen)
        paths = [stroke.vertices for stroke in strokes]
        vertex_times, duration = _schedule(strokes)
        started_at = self._start_time(start)
        if started_at is None or started_at > start.expires:
            return None
        self._clock.sleep(max(started_at + duration - self._clock.time(), 0.0))

        timed_paths = [np.column_stack([path, times]) for path, times in zip(paths, vertex_times, strict=True)]
        samples, starts = sample(timed_paths)
        commanded = samples[:, :2]
        sample_times = samples[:, 2]

        reading_times = np.linspace(0, duration, _BELT_READINGS)
        readings = [self._motion.position(started_at + elapsed) for elapsed in reading_times.tolist()]
        belt = np.interp(sample_times, reading_times, readings)
        if self._encoder is not None:
            commanded[:, 0] += belt - readings[0]  # in the focal plane, since it does not know the part's height
        return Burn(job_id, part_id, started_at, starts, commanded, belt)

    def _start_time(self, start: Start) -> float | None:
        """When the mark starts. None if its count has passed, or has not come by the time that the order expires."""
        now = self._clock.time()
        if self._encoder is None or start.count is None:
            return max(now, start.at or now)  # a list controller starts to the microsecond

        last_look = now
        position = self._motion.position(now)
        start_position = self._encoder.position_of(start.count, position)
        if start_position < position:
            return None
        while self._motion.position(now) < start_position:
            if now > start.expires:
                return None
            last_look = now
            self._clock.sleep(_ARMED_POLL_S)
            now = self._clock.time()
        return self._motion.time_at(start_position, last_look, now)


def _schedule(strokes: list[Stroke]) -> tuple[list[Floats], float]:
    """When each vertex of each stroke is reached, and when the mark is over, in seconds from its start."""
    vertex_counts = [len(stroke.vertices) for stroke in strokes]
    pens = [stroke.pen for stroke in strokes]
    delays_before = 1e-6 * np.array([pen.jump_delay_us + pen.laser_on_delay_us for pen in pens])
    delays_after = 1e-6 * np.array([pen.laser_off_delay_us + pen.mark_delay_us for pen in pens])
    jump_speeds = np.array([pen.jump_speed_mm_s for pen in pens])
    corner_delays = 1e-6 * np.repeat([pen.corner_delay_us for pen in pens], vertex_counts)

    # A step leads from one vertex to the next. As a complex number it has both a length and a heading.
    points = np.concatenate([stroke.vertices for stroke in strokes])
    steps = np.diff(points[:, 0] + 1j * points[:, 1])
    later_path_starts = np.cumsum(vertex_counts)[:-1]
    is_jump = np.zeros(len(steps), bool)
    is_jump[later_path_starts - 1] = True

    lengths = np.abs(steps)
    seconds = lengths / np.concatenate([stroke.speeds for stroke in strokes])[1:]
    seconds[is_jump] = delays_after[:-1] + lengths[is_jump] / jump_speeds[1:] + delays_before[1:]

    # Between two marked steps the head waits: not at all if it goes straight on, and one delay at a right angle.
    turns = np.diff(np.angle(steps))
    corner_seconds = corner_delays[1:-1] * (1 - np.cos(turns))
    is_corner = ~is_jump[:-1] & ~is_jump[1:]
    seconds[1:] += np.where(is_corner, corner_seconds, 0.0)

    times = delays_before[0] + np.concatenate([[0], seconds.cumsum()])
    duration = float(times[-1] + delays_after[-1])
    return np.split(times, later_path_starts), duration
