"""When a part on the belt can be marked, and with which vectors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark import Line, Paths, Rejected
from curvemark.optics.moving import aim_moving, check_travel
from hardware.belt import Belt

_EARLY_S = 0.03  # the controller looks again within this time
_WARNING_S = 0.3  # for the PLC to hear `busy`, and for the speed to prove steady
_STILL_FOR_S = 0.5  # an order for a stopped part holds this long
_STOPPED_WITHIN_MM = 15.0  # of the stop position; a belt that stands farther off has stopped for another reason


@dataclass(frozen=True, eq=False)
class Aim:
    paths: Paths
    start_at: float | None
    expires: float
    since: float  #: from this time on the belt is taken
    belt: float  #: to go from this position
    speed: float  #: at this speed
    seconds: float


class Aimer:
    def __init__(self, line: Line, belt: Belt) -> None:
        self._line, self._belt, self._lead = line, belt, line.station.lead_ms / 1000

    def is_near(self, position: float, now: float) -> bool:
        motion = self._belt.motion(now)
        if motion is None or self._line.conveyor.mode == "indexed":
            return motion is not None and not motion[1] and motion[0] - position > -_STOPPED_WITHIN_MM
        return motion[1] > 0 and motion[0] - position + motion[1] * self._lead > -self._line.head.field_mm

    def is_imminent(self, offset: float, speed: float) -> bool:
        return (
            self._line.conveyor.mode == "fly"
            and offset + speed * (self._lead + _WARNING_S) > -self._line.head.field_mm / 4
        )

    def aim(self, on_part: Paths, incidence: float, position: float, now: float) -> Aim | None:
        """None if it is not yet time. Raises `Rejected` if it never will be."""
        line, motion = self._line, self._belt.motion(now)
        if motion is None:
            return None
        belt, speed = motion
        if line.conveyor.mode == "indexed":
            if self._belt.still_for(now) < line.conveyor.settle_ms / 1000:
                return None
            paths, seconds, span = aim_moving(on_part, line, belt - position, 0.0)
            check_travel(paths, span, incidence, belt - position, line)
            return Aim(paths, None, now + self._lead + _STILL_FOR_S, now, belt, 0.0, seconds)

        best = -np.mean(aim_moving(on_part, line, 0.0, speed)[2]) * (
            1 - line.head.convergence[0] * on_part.points[0, 2]
        )
        soonest = belt - position + speed * self._lead
        if soonest < best - speed * _EARLY_S or not self._belt.is_steady(now, line.conveyor.tolerance_mm / 4):
            return None
        offset = max(float(best), soonest)
        paths, seconds, span = aim_moving(on_part, line, offset, speed)
        try:
            check_travel(paths, span, incidence, max(abs(offset), abs(offset + speed * seconds)), line)
        except Rejected as error:
            if offset > best and span[1] - span[0] < line.head.field_mm:
                raise Rejected("late", f"the mark could start only {offset - best:.0f} mm late, and {error}") from None
            raise
        start = now + (position + offset - belt) / speed
        return Aim(
            paths, start, start + line.conveyor.tolerance_mm / 2 / speed, start, position + offset, speed, seconds
        )

    def miss(self, aim: Aim, finished: float) -> float | None:
        """How far the belt was from where the mark assumed, at worst; None until its reports cover the mark."""
        end = finished if aim.start_at is None else aim.start_at + aim.seconds
        times = np.linspace(aim.since, end, 12).tolist()
        positions = [self._belt.position(time) for time in times]
        if None in positions:
            return None
        errors = np.array(positions, dtype=float) - aim.belt - aim.speed * (np.array(times) - aim.since)
        if self._line.station.tracks_belt:  # it follows the belt from its start on, but in the focal plane
            errors = (
                errors[0] + (errors - errors[0]) * self._line.head.convergence[0] * np.abs(aim.paths.points[:, 2]).max()
            )
        return float(np.abs(errors).max())
