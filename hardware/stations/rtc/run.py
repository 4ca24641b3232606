"""One list, from the command that starts it until it is known what it did."""

from __future__ import annotations

from curvemark import Line
from hardware.stations.base import NotSent, Order, Receipt, TooLate
from hardware.stations.rtc.card import Card, Progress
from hardware.stations.rtc.flight import Start

_POLL_S = 0.002
_TAKING_UP_S = 0.05  # a list that has neither begun nor made the card busy after this long will not
_STARTED_WITHIN_S = 0.02  # the receipt gives the start's time only if the readings around it are this close

# The faults of get_marking_info, by their bits.
_CLIPPED = {0: "-x", 1: "+x", 2: "-y", 3: "+y"}
_HEAD_FAULTS = 0b111111 << 10
_ENCODER_FAULTS = 0b111111 << 16


class BadMark(Exception):
    """The laser has fired or may have, and the mark is not known to be whole and in its place."""


class Run:
    """The list is on the card, and has not been started. `start` is None for a part at rest."""

    def __init__(self, card: Card, line: Line, order: Order, start: Start | None) -> None:
        self._card = card
        self._line = line
        self._order = order
        self._clock = order.clock
        self._start = start
        self._start_error_mm: float | None = None  # known once the card has zeroed its counter at the start

    def carry_out(self) -> Receipt:
        """Start the list, once. Raises `NotSent` only if the card itself has shown that it did not fire."""
        self._card.start()
        if self._start is None and self._clock.monotonic() > self._order.expires:
            # This process was held up in that very call, and the part may have gone. At rest the card cannot tell.
            self._withdraw(TooLate("the order expired as its list was started"))
        self._follow()
        self._card.link.call("disable_laser")
        self._check_flags()
        if self._start is None:
            return Receipt("marked", "at rest")

        assert self._start_error_mm is not None
        if self._start_error_mm > self._line.conveyor.tolerance_mm:
            raise BadMark(f"the card began {self._start_error_mm:.1f} mm from its count")
        started_at = self._card.counter.passing_time(self._start.position, _STARTED_WITHIN_S)
        error_mm = self._start.error_mm + self._start_error_mm
        return Receipt("marked", f"began within {error_mm:.2f} mm of its count", started_at)

    def _follow(self) -> None:
        """Wait until the list has run to its end.

        The clock is read before the card, so that a pause of this process is never taken for a fault of the card's.
        """
        began = self._clock.monotonic()
        while True:
            now = self._clock.monotonic()
            is_busy = self._card.is_busy()
            progress = self._read_progress()
            if progress == Progress.FINISHED and not is_busy:
                return
            if progress == Progress.WAITING:
                refusal = self._reason_to_withdraw(now, has_stopped=not is_busy and now > began + _TAKING_UP_S)
                if refusal is not None:
                    self._withdraw(refusal)
            elif not is_busy and not self._card.is_busy() and self._card.progress() != Progress.FINISHED:
                raise BadMark("the card stopped in mid-mark; check its /STOP input")
            if now > began + self._line.station.timeout_s:
                raise BadMark(f"the card did not finish within {self._line.station.timeout_s:g} s")
            self._clock.sleep(_POLL_S)

    def _read_progress(self) -> Progress:
        """On the fly this also keeps the counter's readings going, across the zeroing at the start."""
        card = self._card
        if self._start is None:
            return card.progress()
        instant = self._clock.monotonic()
        count = card.count()
        progress = card.progress()
        if progress == Progress.WAITING or self._start_error_mm is not None:
            card.counter.note(instant, count)
        elif progress >= Progress.MARKING:
            # That count may be from either side of the zeroing, so it is read again.
            stored_count = card.stored_count()
            self._start_error_mm = abs((stored_count - self._start.count) / card.counter.counts_per_mm)
            card.counter.note_zeroing(stored_count)
            card.counter.note(self._clock.monotonic(), card.count())
        return progress

    def _reason_to_withdraw(self, now: float, has_stopped: bool) -> NotSent | None:
        """For a list that has not begun to mark."""
        if has_stopped:
            return NotSent("the card did not run the list; check its /STOP input")
        if self._start is None:
            return None
        if self._card.counter.last.position > self._start.position + self._line.conveyor.tolerance_mm:
            return TooLate("the belt had passed the start when the card was ready")
        if now > self._order.expires:
            return TooLate("the belt had not reached the start when the order expired")
        return None

    def _withdraw(self, refusal: NotSent) -> None:
        """Stop the list, and raise the refusal if it had still not begun by then."""
        self._card.link.call("stop_execution")
        self._card.link.call("disable_laser")
        if self._card.is_busy() or self._card.progress() != Progress.WAITING:
            raise BadMark("the mark had begun when its order was withdrawn")
        raise refusal

    def _check_flags(self) -> None:
        flags = self._card.link.call("get_marking_info")
        edges = [edge for bit, edge in _CLIPPED.items() if flags >> bit & 1]
        if edges:
            raise BadMark(f"the card clipped the mark at its field's {' and '.join(edges)} edge")
        if flags & _HEAD_FAULTS:
            raise BadMark(f"the scan head reported a fault during the mark (flags {flags:#x})")
        if flags & _ENCODER_FAULTS and self._start is not None:
            raise BadMark(f"the encoder's signals were faulty during the mark (flags {flags:#x})")
