"""What the controller asks of a station."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from curvemark import Paths
from hardware.clock import SYSTEM, Clock


class NotSent(Exception):
    """The station certainly did not fire. After any other exception it may have."""


class TooLate(NotSent):
    """The station did not fire, and it is now too late to, because the part will have moved on."""


class FellSilent(ConnectionError):
    """After the start the link was lost, or no answer came. The station itself has reported nothing wrong."""


@dataclass(frozen=True, eq=False)
class Order:
    """One part's vectors, and when to mark them. Times are on the monotonic clock."""

    job_id: str
    part_id: str
    paths: Paths  #: field x and y, and the height of the surface there, in mm; with their pens
    start_at: float | None = None  #: on the fly, the instant that the vectors are aimed for
    start_count: int | None = None  #: for a station with its own encoder input, the count at which to start instead
    expires: float = math.inf  #: the last instant at which the mark may start
    clock: Clock = SYSTEM

    def check_time(self) -> None:
        """Raise `TooLate` if the order has expired. A driver calls this as its last step before it can fire."""
        late_s = self.clock.monotonic() - self.expires
        if late_s > 0:
            raise TooLate(f"the station was ready {1000 * late_s:.0f} ms too late")


@dataclass(frozen=True)
class Receipt:
    """The station's answer to an order that it took."""

    outcome: Literal["marked", "delivered"]  #: a station that cannot confirm a mark says "delivered"
    detail: str = ""  #: the name of the file that it was given, or its reply
    started_at: float | None = None  #: the instant at which the mark began, if the station says
    waited_out: bool = False  #: for a mark that is only delivered, whether the driver has waited until it was over

    @property
    def is_over(self) -> bool:
        """Whether the laser has finished by the time of this answer."""
        return self.outcome == "marked" or self.waited_out


class Station(Protocol):
    """The laser with its marking program or board."""

    def mark(self, order: Order) -> Receipt:
        """Hand over the vectors, once. A station never retries by itself."""

    def check(self) -> str:
        """Try the station without firing, and say what was found. Raises `DeviceFault` if it could not mark."""

    def close(self) -> None: ...


@runtime_checkable
class CountsTheBelt(Protocol):
    """A station with an encoder counter of its own, which it ties to the PLC's."""

    @property
    def fault(self) -> str:
        """Why it could not be reached when it last looked at its counter, or nothing."""

    def note_count(self, count: int, instant: float, is_stamped: bool) -> None:
        """Take in one of the PLC's reports. This comes from another thread than `mark`, and must not block.

        `instant` is when the PLC read the count if it `is_stamped`, and otherwise when the report arrived.
        """
