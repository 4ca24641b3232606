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

_VERTEX = re.compile(rb"\n\s*10\s*\n\s*(\S+)\s*\n\s*20\s*\n\s*(\S+)")
_FROM_Z = 100.0
_MOST_PATHS = 150  # that are followed onto the part; the rest only take their time


def parse_dxf(data: bytes) -> list[Floats]:
    """The vertices, (n, 2), of each POLYLINE."""
    if not data.rstrip().endswith(b"EOF"):
        raise ValueError("the DXF is cut short")
    return [
        np.array(_VERTEX.findall(entity.partition(b"VERTEX")[2]), dtype=float) for entity in data.split(b"POLYLINE")[1:]
    ]


@dataclass(frozen=True)
class Galvo:
    """The true head. `lens` takes commanded positions, (n, 2), to where they cross the focal plane."""

    pivots: tuple[float, float]
    lens: Callable[[Floats], Floats] = np.asarray

    def at_height(self, commanded: Floats, z: float) -> Floats:
        """Where beams cross a height, (n, 3)."""
        return np.column_stack([self.lens(commanded) * (1 - z / np.array(self.pivots)), np.full(len(commanded), z)])

    def fire(self, body: Body, commanded: Floats, offsets: Floats | float) -> Floats:
        """Where beams land, in the part's own frame, when its centre is at x = offset; NaN for a miss."""
        origins = self.at_height(commanded, _FROM_Z)
        directions = self.at_height(commanded, 0.0) - origins
        origins[:, 0] -= offsets
        triangles = body.vertices[body.faces]
        ends = np.concatenate(
            [origins + directions * (1 - z / _FROM_Z) for z in (triangles[..., 2].min(), triangles[..., 2].max())]
        )
        within = (triangles[..., :2].max(axis=1) >= ends[:, :2].min(axis=0)) & (
            triangles[..., :2].min(axis=1) <= ends[:, :2].max(axis=0)
        )
        upward = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])[:, 2] > 0
        distances = first_hits(triangles[within.all(axis=1) & upward], origins, directions)
        return np.asarray(origins + directions * np.where(np.isfinite(distances), distances, np.nan)[:, None])


@dataclass(frozen=True, eq=False)
class Burn:
    """One firing."""

    job_id: str
    part_id: str
    followed: list[int]  #: which of the file's paths
    firsts: Ints  #: where each starts among the samples
    commanded: Floats  #: (samples, 2)
    belt: Floats  #: the belt's true position as each sample was fired


def sample(paths: list[Floats]) -> tuple[Floats, Ints]:
    """Every vertex and the middle of every segment, of paths with any number of columns; and where each path starts."""
    dense = [np.repeat(path, 2, axis=0) for path in paths]
    dense = [(twice[:-1] + twice[1:]) / 2 for twice in dense]
    return np.concatenate(dense), np.cumsum([0, *map(len, dense[:-1])])


class Laser:
    def __init__(self, pen: Pen, motion: Motion, clock: Clock) -> None:
        self._pen, self._motion, self._clock = pen, motion, clock

    def mark(self, job_id: str, part_id: str, dxf: bytes, start_at: float | None, expires: float) -> Burn | None:
        """Take the modelled time over a file. None, and no firing, if the order has expired."""
        paths = parse_dxf(dxf)
        times, duration = self._schedule(paths)
        start = max(self._clock.time(), start_at or 0.0)  # a list controller starts to the microsecond
        if start > expires:
            return None
        sleep_until(self._clock, start + duration)
        followed = list(range(0, len(paths), len(paths) // _MOST_PATHS + 1))
        samples, firsts = sample([np.column_stack([paths[k], times[k]]) for k in followed])
        moments = np.linspace(0, duration, 200)
        belt = np.interp(samples[:, 2], moments, [self._motion.position(start + moment) for moment in moments.tolist()])
        return Burn(job_id, part_id, followed, firsts, samples[:, :2], belt)

    def _schedule(self, paths: list[Floats]) -> tuple[list[Floats], float]:
        """When each vertex is reached, and when it is all over."""
        pen, points, ends = self._pen, np.concatenate(paths), np.cumsum([len(path) for path in paths])
        steps = np.diff(points[:, 0] + 1j * points[:, 1])
        jump = np.zeros(len(steps), bool)
        jump[ends[:-1] - 1] = True
        before, after = 1e-6 * (pen.jump_delay_us + pen.laser_on_delay_us), 1e-6 * pen.laser_off_delay_us
        seconds = np.where(
            jump, np.abs(steps) / pen.jump_speed_mm_s + before + after, np.abs(steps) / pen.mark_speed_mm_s
        )
        seconds[1:] += 1e-6 * pen.corner_delay_us * (1 - np.cos(np.diff(np.angle(steps)))) * ~(jump[1:] | jump[:-1])
        times = before + np.concatenate([[0], seconds.cumsum()])
        return np.split(times, ends[:-1]), float(times[-1] + after)


def landing(burn: Burn, galvo: Galvo, infeed: Infeed) -> tuple[Body, Floats] | None:
    """The part that most of a burn hit, and where, (samples, 3)."""
    results = []
    for body in infeed.near(float((burn.belt - burn.commanded[..., 0]).mean()), 60):
        points = galvo.fire(body, burn.commanded, burn.belt - body.position)
        results.append((np.isfinite(points[:, 0]).sum(), body.number, body, points))
    return max(results)[2:] if results and max(results)[0] else None
