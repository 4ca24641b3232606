"""Time, behind a protocol, so that a whole line can run faster than life in a test."""

from __future__ import annotations

import time
from typing import Protocol


class Clock(Protocol):
    def time(self) -> float:
        """Seconds since 1970."""

    def sleep(self, seconds: float, /) -> None: ...


WALL: Clock = time


def sleep_until(clock: Clock, moment: float) -> None:
    clock.sleep(max(moment - clock.time(), 0.0))
