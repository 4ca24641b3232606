"""When a part's mark is to start, and where the part will be then.

A part's *offset* is how far it is past the field's centre, and so is negative while it approaches.
"""

from __future__ import annotations

from dataclasses import replace

from curvemark import Line
from hardware.belt.base import Belt, Motion, Steadiness
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import MarkProfile

STOPPED_WITHIN_MM = 15.0  # an indexed belt that stands farther short of its stop has stopped for another reason

_EARLY_S = 0.03  # a mark is ordered this much early, because the next tick may be that far off
_WARNING_S = 0.3  # `busy` rises this long before an order, for the PLC to hear it and for the speed to prove steady
_REST_ORDER_S = 0.5  # an order for a part at rest holds this long
_COUNT_ORDER_S = 0.03  # an order on a count holds this long beyond the time at which the count is expected
_FIELD_MARGIN_MM = 0.5


class Timing:
    """Completes an order with the moment of its start."""

    def __init__(self, line: Line, belt: Belt) -> None:
        self._line = line
        self._belt = belt
        self._lead_s = line.station.lead_ms / 1000

    def is_imminent(self, offset: float, speed: float) -> bool:
        """Whether a mark on the fly may be due so soon that the PLC must keep the belt's speed."""
        offset_after_warning = offset + speed * (self._lead_s + _WARNING_S)
        return speed > 0 and offset_after_warning > -self._line.head.field_mm / 4

    def fits_at_rest(self, profile: MarkProfile, offset: float) -> bool:
        least_x, greatest_x = profile.span(0.0)
        farthest_x = max(abs(offset + least_x), abs(offset + greatest_x))
        return farthest_x < self._line.head.field_mm / 2 * (1 - profile.lean) - _FIELD_MARGIN_MM

    def is_too_late(self, profile: MarkProfile, offset: float, speed: float) -> bool:
        """Whether a mark that was ordered now would run out of the field on the fly."""
        _, greatest_x = profile.span(speed)
        farthest_x = offset + speed * (self._lead_s + _EARLY_S) + greatest_x
        return farthest_x > self._line.head.field_mm / 2 * (1 - profile.lean) - _FIELD_MARGIN_MM

    def at_rest(self, order: Fire, offset: float, now: float, motion: Motion) -> Fire | None:
        """Start at once, wherever the belt has stopped the part. None until the belt has settled."""
        has_settled = motion.still_s > 0 and motion.still_s >= self._line.conveyor.settle_ms / 1000
        if not has_settled:
            return None
        return replace(order, offset_mm=offset, expires=now + self._lead_s + _REST_ORDER_S)

    def on_the_fly(self, order: Fire, profile: MarkProfile, offset: float, now: float, motion: Motion) -> Fire | None:
        """Start where the beam's sweep is centred in the field, or as soon after as the station can.

        None if it is too early to order that, or while the belt's speed is changing.
        """
        speed = motion.speed
        on_count = self._line.starts_on_count
        needed = Steadiness.ROUGH if on_count else Steadiness.FINE
        if speed <= 0 or motion.steadiness < needed:
            return None
        least_x, greatest_x = profile.span(speed)
        best_offset = -(least_x + greatest_x) / 2
        soonest_offset = offset + speed * self._lead_s
        if soonest_offset < best_offset - speed * _EARLY_S:
            return None

        start_offset = max(best_offset, soonest_offset)
        travel = start_offset - offset
        start_at = now + travel / speed
        late_mm = start_offset - best_offset
        order = replace(order, offset_mm=start_offset, speed=speed, start_at=start_at, late_mm=late_mm)
        if on_count:
            start_count = self._belt.count_at(motion.position + travel)
            return replace(order, start_count=start_count, expires=start_at + _COUNT_ORDER_S)
        half_tolerance_s = self._line.conveyor.tolerance_mm / 2 / speed
        return replace(order, expires=start_at + half_tolerance_s)
