"""When a part on the belt can be marked, and with which vectors.

A part's `position` is the belt's position at the moment when the part is at the field's centre. Its `offset` is how
far it is past that centre, and so is negative while the part approaches. Both are in mm.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark import Line, Paths, Rejected
from curvemark.optics.moving import aim_moving, check_travel
from hardware.belt import Belt

_EARLY_S = 0.03  # a mark may be ordered this much early, because the controller looks again within this time
_WARNING_S = 0.3  # `busy` rises this long before an order, for the PLC to hear it and for the speed to prove steady
_STILL_FOR_S = 0.5  # an order for a stopped part holds this long
_STOPPED_WITHIN_MM = 15.0  # a belt that stands farther short of the stop position has stopped for another reason
_STRAY_SAMPLES = 12  # at this many instants of a mark, the belt's position is compared with the aim


@dataclass(frozen=True, eq=False)
class Aim:
    """Vectors for one part, when to fire them, and the motion of the belt that they assume."""

    paths: Paths
    start_at: float | None  #: the instant at which the mark must start; None for a part that stands still
    expires: float  #: the last instant at which the mark may start
    duration_s: float
    belt_time: float  #: the instant from which the belt's motion is assumed
    belt_position: float  #: where the belt is assumed to be at that instant, in mm
    belt_speed: float  #: the speed that it is assumed to keep, in mm/s


class Aimer:
    """Aims a mark for the place where the belt will have its part when the station fires."""

    def __init__(self, line: Line, belt: Belt) -> None:
        self._line = line
        self._belt = belt
        self._lead_s = line.station.lead_ms / 1000

    def is_near(self, position: float, now: float) -> bool:
        """Whether a part is close enough to the field for it to be worth reading its vectors and calling `aim`."""
        motion = self._belt.motion(now)
        if motion is None:
            return False
        belt_position, speed = motion
        offset = belt_position - position
        if self._line.conveyor.mode == "indexed":
            return speed == 0 and offset > -_STOPPED_WITHIN_MM
        soonest_offset = offset + speed * self._lead_s
        return speed > 0 and soonest_offset > -self._line.head.field_mm

    def is_imminent(self, offset: float, speed: float) -> bool:
        """Whether a mark on the fly is due so soon that the PLC must keep the belt's speed."""
        if self._line.conveyor.mode != "fly":
            return False
        offset_after_warning = offset + speed * (self._lead_s + _WARNING_S)
        return offset_after_warning > -self._line.head.field_mm / 4

    def aim(self, on_part: Paths, incidence: float, position: float, now: float) -> Aim | None:
        """Aim a mark. Returns None if it is not yet time, and raises `Rejected` if it never will be.

        `on_part` is the mark with its part at the field's centre, and `incidence` is its worst there, in degrees.
        """
        motion = self._belt.motion(now)
        if motion is None:
            return None
        belt_position, speed = motion
        if self._line.conveyor.mode == "indexed":
            return self._aim_at_rest(on_part, incidence, position, now, belt_position)
        return self._aim_on_the_fly(on_part, incidence, position, now, belt_position, speed)

    def worst_stray(self, aim: Aim, finished: float) -> float | None:
        """The farthest that the belt was, in mm, from where the aim assumed it during the mark.

        Returns None until the belt's reports cover the whole mark.
        """
        end = finished if aim.start_at is None else aim.start_at + aim.duration_s
        times = np.linspace(aim.belt_time, end, _STRAY_SAMPLES)
        positions = [self._belt.position(time) for time in times.tolist()]
        if None in positions:
            return None
        travelled = np.array(positions, dtype=float) - aim.belt_position
        assumed_travel = aim.belt_speed * (times - aim.belt_time)
        strays = travelled - assumed_travel

        if self._line.station.tracks_belt:
            # The station follows the belt from its start on, but in the focal plane. So the stray at the start
            # counts in full, and of the rest only the share that the beam's lean leaves at the mark's height.
            at_start = strays[0]
            since_start = strays - at_start
            convergence_x, _ = self._line.head.convergence
            greatest_height = np.abs(aim.paths.points[:, 2]).max()
            strays = at_start + since_start * convergence_x * greatest_height
        return float(np.abs(strays).max())

    def _aim_at_rest(
        self, on_part: Paths, incidence: float, position: float, now: float, belt_position: float
    ) -> Aim | None:
        """Aim for wherever the belt has stopped the part, once it has settled."""
        line = self._line
        settle_s = line.conveyor.settle_ms / 1000
        if self._belt.still_for(now) < settle_s:
            return None
        offset = belt_position - position
        paths, duration_s, span = aim_moving(on_part, line, offset, 0.0)
        check_travel(paths, span, incidence, offset, line)
        return Aim(
            paths=paths,
            start_at=None,
            expires=now + self._lead_s + _STILL_FOR_S,
            duration_s=duration_s,
            belt_time=now,
            belt_position=belt_position,
            belt_speed=0.0,
        )

    def _aim_on_the_fly(
        self, on_part: Paths, incidence: float, position: float, now: float, belt_position: float, speed: float
    ) -> Aim | None:
        """Aim to start at the best offset, or as soon after it as the station can."""
        line = self._line
        best_offset = self._best_start_offset(on_part, speed)
        soonest_offset = belt_position - position + speed * self._lead_s
        too_early = soonest_offset < best_offset - speed * _EARLY_S
        if too_early:
            return None
        if not self._belt.is_steady(now, line.conveyor.tolerance_mm / 4):
            return None

        start_offset = max(best_offset, soonest_offset)
        paths, duration_s, span = aim_moving(on_part, line, start_offset, speed)
        end_offset = start_offset + speed * duration_s
        farthest_offset = max(abs(start_offset), abs(end_offset))
        try:
            check_travel(paths, span, incidence, farthest_offset, line)
        except Rejected as error:
            least_x, greatest_x = span
            starts_late = start_offset > best_offset
            would_fit_in_field = greatest_x - least_x < line.head.field_mm
            if starts_late and would_fit_in_field:
                late_mm = start_offset - best_offset
                raise Rejected("late", f"the mark would start {late_mm:.0f} mm late, and {error}") from None
            raise

        start_position = position + start_offset
        start_at = now + (start_position - belt_position) / speed
        allowed_delay_s = line.conveyor.tolerance_mm / 2 / speed  # the belt covers half the tolerance in this time
        return Aim(
            paths=paths,
            start_at=start_at,
            expires=start_at + allowed_delay_s,
            duration_s=duration_s,
            belt_time=start_at,
            belt_position=start_position,
            belt_speed=speed,
        )

    def _best_start_offset(self, on_part: Paths, speed: float) -> float:
        """The part's offset at the start of a mark whose sweep along x is centred in the field."""
        _, _, span = aim_moving(on_part, self._line, 0.0, speed)
        sweep_middle = np.mean(span)
        # The span is in field coordinates. The beams converge, so at the part's height a mm of field is shorter.
        convergence_x, _ = self._line.head.convergence
        height = on_part.points[0, 2]
        scale_at_height = 1 - convergence_x * height
        return float(-sweep_middle * scale_at_height)
