"""What the tracker asks about a belt, with or without an encoder.

Positions are in mm of travel along +x, speeds in mm/s, and times in seconds on the monotonic clock.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Protocol

COUNTER_RANGE = 2**32  # the encoder's counter has 32 bits
FRESH_S = 0.3  # a report that is older than this says nothing about the present
MEMORY_S = 60.0  # positions are known at least this far back


def counts_between(first: int, second: int) -> int:
    """The shortest step that takes a counter that wraps from one reading to another."""
    half_range = COUNTER_RANGE // 2
    return (second - first + half_range) % COUNTER_RANGE - half_range


@dataclass(frozen=True)
class Reading:
    """One report from the PLC, which gives the encoder's count or the belt's speed."""

    time: float
    count: int | None = None
    speed: float | None = None
    stamped: bool = False  #: whether the PLC gave the time; if not, it is that of the report's arrival


class Steadiness(IntEnum):
    """How well the belt has lately kept one speed."""

    NONE = 0
    ROUGH = 1  # enough for a station that follows the belt itself
    FINE = 2  # enough to say when a part will be where


class Motion(NamedTuple):
    """Where the belt is at one time, and how it moves."""

    position: float
    speed: float
    steadiness: Steadiness = Steadiness.NONE
    still_s: float = 0.0  #: for how long it has stood still; zero if it moves


class Fix(NamedTuple):
    """Where the belt was at some time in the past."""

    position: float
    doubt_mm: float


class Course(NamedTuple):
    """What a mark assumes of the belt: that it is at `position` at the `start`, and keeps `speed` until the `end`."""

    start: float
    end: float
    position: float
    speed: float

    def position_at(self, time: float) -> float:
        return self.position + self.speed * (time - self.start)


class Strays(NamedTuple):
    """How far the belt may have been from a course, in mm. Positive is ahead of it."""

    least: float
    greatest: float
    final: bool = True  #: False if later reports may narrow these bounds

    @property
    def worst(self) -> float:
        return max(abs(self.least), abs(self.greatest))


class Jump(NamedTuple):
    """A step of the count that no belt can make, or a silence on a belt without one.

    Earlier positions mean nothing after it.
    """

    since: float  #: the time up to which the count was sound
    last_position: float  #: what the count said just before the step


class Belt(Protocol):
    """The belt's past and present, as far as the PLC's reports tell them."""

    cruise_speed: float  #: the top speed over its last stretch of travel, or at which it has been said to run
    silent_until: float  #: when the last long gap in the reports ended

    def report(self, reading: Reading) -> Jump | None:
        """Take in a report. After a jump, the belt's history starts afresh with this one."""

    def motion(self, now: float) -> Motion | None:
        """The present motion, or None if no report is recent enough to say."""

    def settled_until(self, now: float) -> float:
        """The time up to which `locate` has all the reports that it can use."""

    def locate(self, time: float) -> Fix | None:
        """Where the belt was, or None if that is not known well enough to place a camera's frame."""

    def rough_position(self, time: float) -> float | None:
        """Where the belt was, to within a report's age. None if no reports came around that time."""

    def passing_time(self, position: float) -> float | None:
        """When the belt reached a position. None if no report shows that it has."""

    def strays(self, course: Course) -> Strays | None:
        """Compare the belt with a course. None until a report has come from after its end."""

    def stopped_gently(self) -> bool:
        """Whether the belt slowed down before its last standstill, as a belt must and a frozen count does not."""

    def started_gently(self) -> bool | None:
        """Whether it gathered speed after its last standstill. None until enough reports have come to tell."""

    def position_of(self, count: int) -> float | None:
        """The position at which the encoder reads `count`, or None if there is no encoder or no report of it yet."""

    def count_at(self, position: float) -> int | None:
        """What the encoder reads at `position`, or None if there is no encoder."""
