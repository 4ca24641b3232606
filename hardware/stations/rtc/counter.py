"""The belt's travel as the card counts it. The counter has 32 bits, and each mark on the fly zeroes it."""

from __future__ import annotations

import bisect
import ctypes
import math
from collections import deque
from typing import NamedTuple

_READINGS_KEPT = 1000  # several seconds of them, which is far older than any report of the PLC's
_SPEED_WINDOW_S = 0.05
_HARDEST_RAMP_MM_S2 = 5000.0  # as for the controller's own belt

# The counter is stored and zeroed within three of the card's ticks after the count that starts a mark. Any further
# count in that time may go unseen, so none does unless they come faster than 33 kHz.
_ZEROING_S = 30e-6


def signed(count: int) -> int:
    """A count, or a step between two, as a 32-bit counter with a sign shows it."""
    return ctypes.c_int32(count).value


class Reading(NamedTuple):
    instant: float
    position: float  #: in mm of travel, from wherever the card was reset


class Counter:
    """The recent readings of the card's counter, joined up across its wraps and zeroings."""

    def __init__(self, counts_per_mm: float) -> None:
        self.counts_per_mm = counts_per_mm
        self.count = 0  #: as the card last showed it
        self.unseen_mm = 0.0  #: the most travel that all the zeroings together can have missed
        self._total = 0  # the counts up to that one
        self._readings: deque[Reading] = deque(maxlen=_READINGS_KEPT)

    @property
    def last(self) -> Reading:
        return self._readings[-1]

    @property
    def speed(self) -> float:
        """The belt's mean speed in the last moments, in mm/s."""
        last = self.last
        first = self._readings[max(self._index_until(last.instant - _SPEED_WINDOW_S), 0)]
        if first is last:
            return 0.0
        return (last.position - first.position) / (last.instant - first.instant)

    def note(self, instant: float, count: int) -> None:
        """Take in a count that was read at `instant` or a little later, but not before."""
        self._total += signed(count - self.count)
        self.count = count
        if self._readings and instant <= self.last.instant:
            instant = self._readings.pop().instant  # a coarse clock gives two readings one instant
        self._readings.append(Reading(instant, self._total / self.counts_per_mm))

    def note_zeroing(self, stored_count: int) -> None:
        """The card has zeroed its counter, which showed `stored_count` just before."""
        self._total += signed(stored_count - self.count)
        self.count = 0
        unseen_counts = math.floor(abs(self.speed * self.counts_per_mm) * _ZEROING_S)
        self.unseen_mm += unseen_counts / abs(self.counts_per_mm)

    def count_at(self, position: float) -> int:
        """What the counter will show at a position, unless it is zeroed or wraps before."""
        return self.count + round(position * self.counts_per_mm) - self._total

    def bounds_at(self, instant: float) -> tuple[float, float] | None:
        """The least and the greatest position that the belt can have had. None unless there are readings around it."""
        index = self._index_until(instant)
        if index < 0 or instant > self.last.instant:
            return None
        before = self._readings[index]
        if instant == before.instant:
            return before.position, before.position
        after = self._readings[index + 1]
        since = instant - before.instant
        until = after.instant - instant
        position = before.position + (after.position - before.position) * since / (since + until)
        sag = _HARDEST_RAMP_MM_S2 * since * until / 2  # of a parabola from its chord
        least, greatest = sorted([before.position, after.position])
        return max(position - sag, least), min(position + sag, greatest)

    def passing_time(self, position: float, within_s: float) -> float | None:
        """When the belt last reached a position. None unless two readings that close together show it."""
        after = self.last
        for before in reversed(self._readings):
            if before.position < position <= after.position:
                gap_s = after.instant - before.instant
                share = (position - before.position) / (after.position - before.position)
                return before.instant + share * gap_s if gap_s <= within_s else None
            after = before
        return None

    def _index_until(self, instant: float) -> int:
        """The index of the last reading at or before an instant, or -1."""
        return bisect.bisect_right(self._readings, instant, key=lambda reading: reading.instant) - 1
