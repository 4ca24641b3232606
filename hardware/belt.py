"""Where the belt is, from reports of its encoder or of its speed. Positions are mm of travel along +x."""

from __future__ import annotations

import bisect
import itertools
from typing import Protocol

from curvemark.config.conveyor import Conveyor

_MEMORY_S = 60.0
_FRESH_S = 0.3  # an encoder that has been silent longer says nothing about now
_SPEED_WINDOW_S = 0.2
_WRAP = 2**32
_FASTEST_MM_S = 5000.0  # a count that implies more has been reset


class Belt(Protocol):
    epoch: int  #: rises whenever earlier positions lose their meaning

    def report(self, time: float, count: int | None, speed: float | None) -> None: ...

    def position(self, time: float, within: float = float("inf")) -> float | None:
        """Where it was, if that is known to `within` mm. Call it once `known_until` has passed."""

    def known_until(self, now: float) -> float:
        """Later reports will not change what is known up to this time."""

    def motion(self, now: float) -> tuple[float, float] | None:
        """Position and speed now; None if they are not known."""

    def still_for(self, now: float) -> float:
        """For how many seconds it has certainly not moved."""

    def is_steady(self, now: float, within: float) -> bool:
        """Whether it has lately kept one speed, to `within` mm."""

    def from_count(self, count: int) -> float | None: ...

    def to_count(self, position: float) -> int | None: ...


def belt_for(settings: Conveyor, now: float) -> Belt:
    if settings.mode != "none" and settings.tracking == "encoder":
        return EncoderBelt(settings.counts_per_mm)
    return TimedBelt(now, settings.speed_mm_s if settings.mode != "none" else 0.0)


class EncoderBelt:
    """Straight lines between the reports of a 32-bit counter that may wrap."""

    def __init__(self, counts_per_mm: float) -> None:
        self.epoch, self._scale = 0, counts_per_mm
        self._times: list[float] = []
        self._counts: list[int] = []
        self._moved, self._rest = 0.0, 0

    def report(self, time: float, count: int | None, speed: float | None) -> None:
        if count is None or (self._times and time <= self._times[-1]):
            return
        count = self._unwrapped(count)
        if self._times and abs((count - self._counts[-1]) / self._scale) > _FASTEST_MM_S * (
            time - self._times[-1] + 0.01
        ):
            self.epoch, self._times, self._counts = self.epoch + 1, [], []
        if not self._counts or abs(count - self._rest) > 1:  # a belt at rest may tremble by a count
            self._moved, self._rest = time, count
        self._times.append(time)
        self._counts.append(count)
        if self._times[0] < time - 2 * _MEMORY_S:
            old = bisect.bisect(self._times, time - _MEMORY_S) - 1
            del self._times[:old], self._counts[:old]

    def position(self, time: float, within: float = float("inf")) -> float | None:
        times = self._times
        if len(times) < 2 or not times[0] <= time <= times[-1]:
            return None
        k = min(bisect.bisect(times, time), len(times) - 1)
        speeds = [self._speed(n - 1, n) for n in range(max(k - 1, 1), min(k + 2, len(times)))]
        # A change of speed somewhere between two reports bends the line by at most this much.
        change = max((abs(a - b) for a, b in itertools.combinations(speeds, 2)), default=0.0)
        if change * min(time - times[k - 1], times[k] - time) > within:
            return None
        return self._counts[k - 1] / self._scale + self._speed(k - 1, k) * (time - times[k - 1])

    def known_until(self, now: float) -> float:
        return self._times[-2] if len(self._times) > 1 else float("-inf")

    def motion(self, now: float) -> tuple[float, float] | None:
        if len(self._times) < 2 or now - self._times[-1] > _FRESH_S:
            return None
        first, last = self._window()
        speed = self._speed(first, last)
        speed = 0.0 if self.still_for(now) > 0 and abs(self._counts[last] - self._counts[last - 1]) <= 1 else speed
        return self._counts[last] / self._scale + speed * (now - self._times[last]), speed

    def still_for(self, now: float) -> float:
        return self._times[-1] - self._moved if self._times else 0.0

    def is_steady(self, now: float, within: float) -> bool:
        first, last = self._window()
        speed, start = self._speed(first, last), self._times[first]
        strays = (
            (self._counts[n] - self._counts[first]) / self._scale - speed * (self._times[n] - start)
            for n in range(first, last)
        )
        return last - first > 1 and max(map(abs, strays)) <= within + 1 / abs(self._scale)

    def _window(self) -> tuple[int, int]:
        """The reports that give the present speed."""
        last = len(self._times) - 1
        return max(min(bisect.bisect(self._times, self._times[last] - _SPEED_WINDOW_S) - 1, last - 2), 0), last

    def from_count(self, count: int) -> float | None:
        return self._unwrapped(count) / self._scale if self._counts else None

    def to_count(self, position: float) -> int | None:
        return round(position * self._scale) % _WRAP

    def _unwrapped(self, count: int) -> int:
        last = self._counts[-1] if self._counts else count
        return last + (count - last + _WRAP // 2) % _WRAP - _WRAP // 2

    def _speed(self, first: int, last: int) -> float:
        return (self._counts[last] - self._counts[first]) / self._scale / (self._times[last] - self._times[first])


class TimedBelt:
    """No encoder: the belt runs at the speed last reported."""

    epoch = 0

    def __init__(self, now: float, speed: float) -> None:
        self._legs = [(now, 0.0, speed)]  # from when, from where, how fast

    def report(self, time: float, count: int | None, speed: float | None) -> None:
        since, _, old = self._legs[-1]
        if speed is not None and speed != old:
            time = max(time, since)
            self._legs.append((time, self.position(time) or 0.0, speed))
            del self._legs[: max(bisect.bisect(self._legs, (time - _MEMORY_S,)) - 1, 0)]

    def position(self, time: float, within: float = float("inf")) -> float | None:
        k = bisect.bisect(self._legs, time, key=lambda leg: leg[0]) - 1
        return None if k < 0 else self._legs[k][1] + self._legs[k][2] * (time - self._legs[k][0])

    def known_until(self, now: float) -> float:
        return now

    def motion(self, now: float) -> tuple[float, float] | None:
        return self.position(max(now, self._legs[-1][0])) or 0.0, self._legs[-1][2]

    def still_for(self, now: float) -> float:
        return 0.0 if self._legs[-1][2] else now - self._legs[-1][0]

    def is_steady(self, now: float, within: float) -> bool:
        return True

    def from_count(self, count: int) -> float | None:
        return None

    def to_count(self, position: float) -> int | None:
        return None
