"""One order to the station, from the moment that it is given until it is known where the beam went.

A stray is how far the belt was ahead of where the aim assumed it. The beam then lands that much farther back.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from curvemark import Line
from hardware.belt.base import Belt, Course, Motion, Strays
from workers.controller.tracking.decisions import Fire
from workers.controller.tracking.events import MarkProfile, StationAnswered
from workers.controller.tracking.parts import TrackedPart
from workers.controller.tracking.stretch import Stretch
from workers.jobs.job import Problem

# No timing model is exact. A mark takes between these shares of its modelled time.
_SHORTEST_SHARE = 0.5
_LONGEST_SHARE = 1.1

_SPREAD_MM = 10.0  # a beam that misses the top of its part goes on down, and lands up to this much farther out
_JUDGING_S = 0.5  # after a mark the belt must keep its speed for at most this long, for reports to cover the mark


class Verdict(NamedTuple):
    """Whether a mark is true, and if not, which stretch of the belt its beam may have touched."""

    problem: Problem | None = None
    scorched: Stretch | None = None


def field_reach(line: Line) -> float:
    """How far from the field's centre any beam can land."""
    return line.head.field_mm / 2 + _SPREAD_MM


@dataclass(eq=False)
class Shot:
    line: Line
    part: TrackedPart
    profile: MarkProfile
    order: Fire
    ordered: float
    start_position: float  #: where the aim assumes the belt at the start
    answer: StationAnswered | None = None  #: only one after which the laser may have fired
    answered: float = math.inf
    is_adrift: bool = False  #: the belt's positions were lost after it was ordered
    is_recorded: bool = False

    @property
    def is_at_rest(self) -> bool:
        return self.order.start_at is None

    @property
    def over_at(self) -> float:
        """When the laser is certainly quiet. A station that has not confirmed the end may start until the expiry."""
        if self.answer is None:
            return math.inf
        receipt = self.answer.receipt
        if receipt is not None and receipt.is_over:
            return self.answered
        latest_start = self.order.expires
        if receipt is not None and receipt.started_at is not None:
            latest_start = receipt.started_at
        if self.line.station.kind == "folder":
            # The program may have read the file just before it was withdrawn.
            latest_start = self.answered + self.line.station.timeout_s
        if self.is_at_rest:
            latest_start += self.line.station.lead_ms / 1000
        return max(self.answered, latest_start + self._longest_s)

    @property
    def _longest_s(self) -> float:
        duration_s = self.profile.duration_s if self.answer is None else self.answer.duration_s
        return _LONGEST_SHARE * duration_s

    def needs_belt_kept(self, now: float) -> bool:
        """A station that hangs must not keep a moving belt from stopping."""
        if self.is_at_rest:
            return not self.is_recorded
        return now < self.order.expires + self._longest_s + _JUDGING_S

    def may_reach(self, other: TrackedPart, now: float, motion: Motion) -> bool:
        """Whether the beam may have touched a part that has gone before, or still may if the belt stops now.

        Only a mark that starts on time can fall ahead of its part. Any other waits for the belt.
        """
        start_at = self.order.start_at
        if start_at is None or self.order.start_count is not None:
            return False
        # While the beam may be on, the worst that the belt can do is to stand until the mark's end.
        until = max(now, start_at + self._longest_s) if self.answer is None else max(now, self.over_at)
        assumed_position = self.start_position + self.order.speed * (until - start_at)
        lag = min(motion.position - assumed_position, 0.0)
        return other.greatest_stretch(self.line).back > self._scorched(Strays(lag, 0.0)).front

    def reach_if_belt_stood(self, position: float) -> list[Stretch]:
        """What the beam touched ahead of its part, if the belt got no farther than a position."""
        if self.is_adrift or self.is_at_rest or self.order.start_count is not None:
            return []
        end_position = self.start_position + self.order.speed * self._longest_s
        return [self._scorched(Strays(min(position - end_position, 0.0), 0.0))]

    def judge(self, belt: Belt) -> Verdict | None:
        """Compare the belt's reports with the aim, once the laser is quiet. None until they cover the mark."""
        assert self.answer is not None
        start_at = self.order.start_at
        if start_at is None:
            return self._judge_at_rest(belt)
        if self.order.start_count is None:
            return self._judge_on_time(belt, self.answer, start_at)
        return self._judge_on_count(belt, self.answer)

    def _judge_at_rest(self, belt: Belt) -> Verdict | None:
        strays = belt.strays(Course(self.ordered, self.over_at, self.start_position, 0.0))
        return None if strays is None else self._verdict(strays)

    def _judge_on_time(self, belt: Belt, answer: StationAnswered, start_at: float) -> Verdict | None:
        speed = self.order.speed
        least_delay, greatest_delay = self._delays(answer, start_at)
        earliest = start_at + least_delay
        latest = start_at + greatest_delay
        position = self.start_position + speed * least_delay
        during = belt.strays(Course(earliest, latest + self._longest_s, position, speed))
        if during is None:
            return None

        strays = during
        if self.line.station.tracks_belt:
            # Such a station makes up for the belt from its start on, but not for where the belt is at that start.
            at_start = belt.strays(Course(earliest, latest, position, speed)) or during
            strays = _sum(at_start, self._leaning(during))
        lateness = Strays(speed * least_delay, speed * greatest_delay)
        if lateness.worst > self.line.conveyor.tolerance_mm:
            message = f"the station may have started {1000 * lateness.worst / speed:.0f} ms off its time"
            return Verdict(Problem(code="late_start", message=message), self._scorched(_sum(strays, lateness)))
        return self._verdict(_sum(strays, lateness), during)

    def _delays(self, answer: StationAnswered, start_at: float) -> tuple[float, float]:
        """The least and the greatest time by which the mark may have started late."""
        receipt = answer.receipt
        if receipt is None:
            return 0.0, max(self.order.expires, self.answered) - start_at
        if receipt.started_at is not None:
            delay = receipt.started_at - start_at
            return delay, delay
        if receipt.is_over:
            shortest_s = _SHORTEST_SHARE * answer.duration_s
            if self.answered < start_at + shortest_s:
                return self.ordered - start_at, 0.0
            if self.answered > start_at + self._longest_s + self.line.station.answer_ms / 1000:
                return 0.0, self.answered - shortest_s - start_at
        return 0.0, 0.0

    def _judge_on_count(self, belt: Belt, answer: StationAnswered) -> Verdict | None:
        at_end = belt.strays(Course(self.over_at, self.over_at, self.start_position, 0.0))
        if at_end is None:
            return None
        started = belt.passing_time(self.start_position)
        age_mm = self.order.speed * self.line.conveyor.jitter_ms / 1000
        if at_end.greatest < -age_mm:
            message = "the station answered before the belt had reached its start count"
            return Verdict(Problem(code="late_start", message=message), self._swept(belt))
        if started is not None and self._began_off_count(answer, started):
            message = "the station did not begin on its count; if it starts on time, set station.starts_on"
            return Verdict(Problem(code="late_start", message=message), self._swept(belt))
        if started is None:
            return self._verdict(self._leaning(Strays(-self.order.speed * self._longest_s, 0.0)))

        during = belt.strays(Course(started, started + self._longest_s, self.start_position, self.order.speed))
        if during is None:
            return None
        # From its start count on, the belt can do no worse than to stand.
        during = during._replace(least=max(during.least, -self.order.speed * self._longest_s))
        return self._verdict(self._leaning(during), during)

    def _began_off_count(self, answer: StationAnswered, count_reached: float) -> bool:
        """Whether the station says that it began at another time, or marked although its count came too late."""
        doubt_s = self.line.conveyor.jitter_ms / 1000 + self.line.conveyor.tolerance_mm / self.order.speed
        if answer.receipt is None:
            return False
        if answer.receipt.started_at is not None:
            return abs(answer.receipt.started_at - count_reached) > doubt_s
        return answer.receipt.is_over and count_reached > self.order.expires + doubt_s

    def _leaning(self, strays: Strays) -> Strays:
        """A station follows the belt in the focal plane. At the mark's height, this share of a stray is left."""
        left_mm = strays.worst * self.profile.lean
        return Strays(-left_mm, left_mm, strays.final)

    def _verdict(self, strays: Strays, followed: Strays | None = None) -> Verdict | None:
        """`strays` are the beam's on the part. `followed` are the belt's own, which a station may have followed."""
        leaves_field = followed is not None and self._leaves_field(followed)
        if strays.worst <= self.line.conveyor.tolerance_mm and not leaves_field:
            return Verdict()
        if not strays.final:
            return None
        if followed is not None and leaves_field:
            message = "the belt changed its speed, and the station may have followed it out of the field"
            return Verdict(Problem(code="belt_changed", message=message), self._scorched(_sum(strays, followed)))
        message = f"the belt strayed up to {strays.worst:.1f} mm from where the mark was aimed"
        return Verdict(Problem(code="belt_changed", message=message), self._scorched(strays))

    def _leaves_field(self, followed: Strays) -> bool:
        if not self.line.station.tracks_belt or self.answer is None:
            return False
        least_x, greatest_x = self.answer.span
        limit = self.line.head.field_mm / 2 + self.line.conveyor.tolerance_mm
        # With a belt that stands, the mirrors stay where the mark's part was at the start.
        least_on_part, _ = self.profile.span(0.0)
        if_it_had_stood = (self.order.offset_mm + least_on_part) / (1 - self.profile.lean)
        return max(least_x + followed.least, if_it_had_stood) < -limit or greatest_x + followed.greatest > limit

    def _scorched(self, strays: Strays) -> Stretch:
        least_x, greatest_x = self.profile.span(0.0)
        place = self.start_position - self.order.offset_mm
        touched = Stretch(place - greatest_x + strays.least, place - least_x + strays.greatest)
        return touched.widened(min(strays.worst, _SPREAD_MM))

    def _swept(self, belt: Belt) -> Stretch:
        """All that was in the field between the order and the end."""
        travel = belt.strays(Course(self.ordered, self.over_at, self.start_position, 0.0))
        assert travel is not None
        swept = Stretch(self.start_position + travel.least, self.start_position + travel.greatest)
        return swept.widened(field_reach(self.line))


def _sum(first: Strays, second: Strays) -> Strays:
    return Strays(first.least + second.least, first.greatest + second.greatest, first.final and second.final)
