"""Time, behind a protocol, so that a test can run a whole line faster than real time."""

from __future__ import annotations

import time
from typing import Protocol


class Clock(Protocol):
    """The two functions of the `time` module that the line depends on."""

    def time(self) -> float:
        """Seconds since 1970."""

    def sleep(self, seconds: float, /) -> None: ...


WALL: Clock = time  #: the real clock


def sleep_until(clock: Clock, moment: float) -> None:
    """Wait until `moment`, in seconds since 1970, or not at all if it has passed."""
    clock.sleep(max(moment - clock.time(), 0.0))
