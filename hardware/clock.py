"""Time. The line runs on the monotonic clock, and meets the wall clock only where another machine sends a stamp.

An *instant* is a reading of the monotonic clock. A *stamp* is in seconds since 1970.
"""

from __future__ import annotations

import time
from typing import Protocol

_LEAST_STEP_S = 0.001  # a smaller change between the two clocks is the error of reading them one after the other
_READING_S = 0.0002  # the two clocks count as read together if that took no longer
_READING_TRIES = 5
_SETTLED_S = 5.0  # this long after a step, no stamp from before it is still under way
_AGE_DRIFT_S = 0.001  # the usual age of a peer's stamps rises by at most this much with each one


class Clock(Protocol):
    """The functions of the `time` module that the line depends on, so that a test can run faster than real time."""

    def monotonic(self) -> float:
        """The present instant."""

    def time(self) -> float:
        """The present stamp."""

    def sleep(self, seconds: float, /) -> None: ...


SYSTEM: Clock = time  #: the real clocks


def wall_offset(clock: Clock) -> float:
    """What to add to an instant to get its stamp. It changes only when the wall clock is stepped."""
    for _ in range(_READING_TRIES):
        before = clock.monotonic()
        stamp = clock.time()
        after = clock.monotonic()
        if after - before <= _READING_S:
            break
    return stamp - (before + after) / 2


class PeerClock:
    """Turns the stamps of one peer into instants, even across a step of the wall clock.

    When this machine's wall clock steps, the peer's may step with it, later or never, and earlier stamps may still be
    under way. So the offsets from before and after the step are both kept, and each stamp is read with the one that
    makes it about as old as this peer's stamps usually are.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._offsets = [wall_offset(clock)]  # the present one is last
        self._stepped_at = clock.monotonic()
        self._usual_age_s = 0.0

    def instant(self, stamp: float) -> float:
        """The instant of a stamp that has just arrived."""
        now = self._clock.monotonic()
        self._notice_step(now)

        def oddness(offset: float) -> float:
            age_s = now - (stamp - offset)
            return abs(age_s - self._usual_age_s)

        offset = min(self._offsets, key=oddness)
        peer_has_followed = offset == self._offsets[-1] and now > self._stepped_at + _SETTLED_S
        if peer_has_followed:
            self._offsets = [offset]

        instant = stamp - offset
        age_s = max(now - instant, 0.0)
        self._usual_age_s = min(age_s, self._usual_age_s + _AGE_DRIFT_S)
        return instant

    def _notice_step(self, now: float) -> None:
        offset = wall_offset(self._clock)
        if abs(offset - self._offsets[-1]) > _LEAST_STEP_S:
            self._offsets.append(offset)
            self._stepped_at = now
