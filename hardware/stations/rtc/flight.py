"""The start of a mark on the fly: the count on the card's own counter, and the commands that wait for it."""

from __future__ import annotations

from dataclasses import dataclass

from curvemark import Line
from hardware.clock import Clock
from hardware.faults import DeviceFault
from hardware.stations.base import NotSent, Order, TooLate
from hardware.stations.rtc.card import Card, Progress
from hardware.stations.rtc.link import Command

# In this mode the list waits for the counter to cross the value, away from zero. If it comes to the wait after that,
# as it would from a process that was frozen, it does not start. The other modes would start at once, at a wrong place.
_ON_CROSSING = 0
_STORE = 0  # the first of the card's two places for a count

_FARTHEST_COUNT = 2**30  # a counter that is beyond this is zeroed, well before its sign changes
_ZEROING_TIMEOUT_S = 1.0
_ZEROING_POLL_S = 0.0005

# The belt must be due at the start count at about the order's time: within this distance and this share of the travel.
_DUE_WITHIN_MM = 3.0
_DUE_WITHIN_SHARE = 0.25


@dataclass(frozen=True)
class Start:
    """Where a mark on the fly begins, as the card counts."""

    position: float
    count: int
    error_mm: float  #: of the tie to the PLC's count


def plan_start(card: Card, line: Line, order: Order) -> Start:
    """Raises `NotSent` if the counts are not tied, and `TooLate` if the belt will not be there when the order says."""
    if order.start_count is None or order.start_at is None:
        raise NotSent("an RTC card starts on the fly only on a count, which the order must expect at some time")
    counter = card.counter
    place = card.tie.place_of(order.start_count)
    ahead_mm = place.position - counter.last.position
    if ahead_mm <= 0:
        raise TooLate(f"the belt was {-ahead_mm:.1f} mm past the start")

    # A count from before the PLC's restart may lie anywhere, and a list that waited for it could fire at another part.
    expected_mm = counter.speed * (order.start_at - counter.last.instant)
    jitter_mm = counter.speed * line.conveyor.jitter_ms / 1000
    if abs(ahead_mm - expected_mm) > _DUE_WITHIN_MM + _DUE_WITHIN_SHARE * abs(expected_mm) + jitter_mm:
        raise TooLate(f"the start was {ahead_mm:.0f} mm away, and the order's time puts it {expected_mm:.0f} mm away")
    return Start(place.position, counter.count_at(place.position), place.error_mm)


def start_commands(card: Card, start: Start) -> list[Command]:
    """Wait for the count, and follow the belt from there on."""
    wait = ("wait_for_encoder_mode", start.count, card.field.belt_axis, _ON_CROSSING)
    return [wait, Progress.STARTING.command, *_zeroing_commands(card)]


def keep_counter_in_range(card: Card, clock: Clock) -> None:
    """Zero the counter if a wait could not use it: it is about to wrap, or the belt has run back beyond its zero."""
    counter = card.counter
    counts_forward = counter.count if counter.counts_per_mm > 0 else -counter.count
    if 0 <= counts_forward < _FARTHEST_COUNT:
        return
    card.load([*_zeroing_commands(card), ("fly_return", 0, 0), Progress.FINISHED.command])
    card.start()
    deadline = clock.monotonic() + _ZEROING_TIMEOUT_S
    while True:
        is_overdue = clock.monotonic() > deadline
        if card.progress() == Progress.FINISHED and not card.is_busy():
            break
        if is_overdue:
            raise DeviceFault("the card did not zero its counter", "check its /STOP input")
        clock.sleep(_ZEROING_POLL_S)
    counter.note_zeroing(card.stored_count())
    counter.note(clock.monotonic(), card.count())


def _zeroing_commands(card: Card) -> list[Command]:
    """Following the belt zeroes the counter. It is stored first, so that the tie survives."""
    follow = ("set_fly_x", "set_fly_y")[card.field.belt_axis]
    return [("store_encoder", _STORE), (follow, card.fly_scale)]
