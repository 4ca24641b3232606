"""An order's paths as list commands, at the pace of `curvemark.fills.timing`.

Each move is a timed vector, which carries its duration. So an even dose needs no command between the moves, and a move
in 3D takes as long as the model says, although the card would measure a speed along z too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark import Line, Paths
from curvemark.config.rtc import Rtc
from curvemark.fills.timing import firing_times, move_speeds
from curvemark.numerics.arrays import Floats, Ints
from hardware.stations.base import NotSent
from hardware.stations.rtc.field import Field
from hardware.stations.rtc.link import Command
from hardware.stations.rtc.pen_commands import TICK_US, pen_commands

_TICK_S = TICK_US * 1e-6
_MOST_TICKS = 2**24  # of one timed vector


@dataclass(frozen=True, eq=False)
class Drawing:
    """The commands of one mark."""

    approach: list[Command]  #: these set the first pen and bring the mirrors to the first vertex, without firing
    moves: list[Command]  #: the mark, from the instant at which the model starts
    end: tuple[int, int]  #: the card's x and y of the last vertex


def draw(paths: Paths, line: Line, settings: Rtc, field: Field, belt_speed: float | None = None) -> Drawing:
    """Raises `NotSent` for a mark that the card cannot draw as it is. `belt_speed` is for a mark on the fly."""
    if not len(paths):
        raise NotSent("the mark has no paths")
    times = firing_times(paths, line.pen)
    vertices = field.to_bits(paths.points, None if belt_speed is None else belt_speed * times)
    ticks, lag_s = _durations(paths, line)
    _check_pace(paths, line, float(times[-1]), lag_s, belt_speed or 0.0)
    if ticks.max() > _MOST_TICKS:
        raise NotSent(f"a move takes {ticks.max() * _TICK_S:.0f} s, which is longer than the card can time")

    suffix = "_3d" if line.station.with_z else ""
    jump = f"timed_jump_abs{suffix}"
    mark = f"timed_mark_abs{suffix}"
    places = vertices.tolist()
    durations_us = (ticks * float(TICK_US)).tolist()
    starts = paths.starts.tolist()

    approach: list[Command] = []
    moves: list[Command] = []
    for run in paths.pens_or(line.pen).runs():
        setting = pen_commands(run.name, run.pen, settings, field.bits_per_mm)
        if run.start == 0:
            approach = [*setting, (f"jump_abs{suffix}", *places[0])]
        else:
            moves += [("list_nop",), *setting]  # the empty command lets the last path end with its own pen
        for path in range(run.start, run.end):
            first = starts[path]
            moves.append((jump, *places[first], durations_us[first]))
            strokes = [(mark, *places[n], durations_us[n]) for n in range(first + 1, starts[path + 1]) if ticks[n]]
            # A path without length is a dot. The mirrors stand there until the laser has come on.
            moves += strokes or [(mark, *places[first], run.pen.laser_on_delay_us + TICK_US)]
    return Drawing(approach, moves, end=(places[-1][0], places[-1][1]))


def _durations(paths: Paths, line: Line) -> tuple[Ints, float]:
    """The ticks of the move or jump to each vertex, (n,), and the seconds by which they add up to more than the model.

    It is the running total that is rounded, so the roundings do not add up. But no move takes less than one tick.
    Only a vertex that repeats the one before it has none.
    """
    firsts = paths.starts[:-1]
    xy = paths.points[:, :2]
    lengths: Floats = np.linalg.norm(np.diff(xy, axis=0, prepend=xy[:1]), axis=1)
    speeds = move_speeds(paths, line.pen)
    speeds[firsts] = paths.pens_or(line.pen).column("jump_speed_mm_s")

    totals = np.rint(np.cumsum(lengths / speeds) / _TICK_S)
    ticks = np.diff(totals, prepend=0.0).astype(np.int64)
    is_made = lengths > 0
    is_made[firsts] = True
    is_too_short = is_made & (ticks == 0)
    ticks[is_too_short] = 1
    return ticks, float(is_too_short.sum()) * _TICK_S


def _check_pace(paths: Paths, line: Line, modelled_s: float, lag_s: float, belt_speed: float) -> None:
    if modelled_s + lag_s > line.station.timeout_s:
        raise NotSent(f"the mark takes {modelled_s + lag_s:.1f} s, which is longer than station.timeout_s")
    # The card follows the belt however late it is, but only in the focal plane.
    convergence_x, _ = line.head.convergence
    lean = np.abs(convergence_x * paths.points[:, 2:]).max(initial=0.0)
    if belt_speed * lag_s * lean > line.conveyor.tolerance_mm / 2:
        raise NotSent(
            f"so many moves are shorter than the card's {TICK_US} µs that it would fall {1000 * lag_s:.0f} ms behind "
            "the aim; raise the recipe's tolerance, or lower its speed"
        )
