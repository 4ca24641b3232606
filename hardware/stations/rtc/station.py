"""The station: it keeps a card ready, gives it each order, and starts afresh after any fault."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
from collections import deque
from collections.abc import Iterator

from curvemark import Line
from hardware.clock import SYSTEM, Clock
from hardware.faults import DeviceFault
from hardware.stations.base import FellSilent, NotSent, Order, Receipt
from hardware.stations.rtc.card import Card, Progress
from hardware.stations.rtc.drawing import draw
from hardware.stations.rtc.flight import Start, keep_counter_in_range, plan_start, start_commands
from hardware.stations.rtc.run import Run
from hardware.stations.rtc.settings_check import checked_settings
from hardware.stations.rtc.tie import Report

_READING_S = 0.004  # on the fly the counter is read this often, so that a ramp bends its course by 0.01 mm at most
_IDLE_S = 0.1  # on an indexed belt the card is only looked at
_REOPENING_S = 1.0  # the pause between two tries to open a card
_REPORTS_KEPT = 2000  # while the card is marking or away

log = logging.getLogger("curvemark.rtc")


class RtcStation:
    """A SCANLAB card. It is first touched by an order, a check or a report of the belt."""

    def __init__(self, line: Line, clock: Clock = SYSTEM, own_thread: bool = True) -> None:
        """Without `own_thread` the caller must call `tend`, as a simulation in virtual time does."""
        self._settings = checked_settings(line)
        self._line = line
        self._clock = clock
        self._flies = line.conveyor.mode == "fly"
        self._lock = threading.Lock()  # the library takes one call at a time
        self._card: Card | None = None
        self._reports: deque[Report] = deque(maxlen=_REPORTS_KEPT)
        self._next_opening = -math.inf
        self._last_fault = ""
        self._is_closed = threading.Event()
        self._thread = threading.Thread(target=self._keep_tending, name="rtc", daemon=True) if own_thread else None

    @property
    def fault(self) -> str:
        return self._last_fault

    def mark(self, order: Order) -> Receipt:
        with self._lock:
            try:
                with self._dropping_card_on_fault():
                    run = self._prepare(order)
            except DeviceFault as fault:
                raise NotSent(str(fault)) from fault
            try:
                with self._dropping_card_on_fault():
                    return run.carry_out()
            except DeviceFault as fault:  # what the card reports of the mark itself is a `BadMark`
                raise FellSilent(str(fault)) from fault

    def check(self) -> str:
        """The laser's signals are left undriven, so this cannot fire even with a wrong polarity."""
        with self._lock:
            if self._card is not None:
                with self._dropping_card_on_fault():
                    return self._describe(self._card)
            with contextlib.closing(Card(self._line, self._settings)) as card:
                return self._describe(card)

    def note_count(self, count: int, instant: float, is_stamped: bool) -> None:
        """A stamped report is just one that is always fresh, so both kinds are taken alike."""
        if self._flies:
            self._reports.append(Report(count, instant))
        if self._thread is not None and self._thread.ident is None:
            self._thread.start()

    def tend(self) -> None:
        """Between marks, keep the card open and its count tied. Opening it also stops a list that was left waiting."""
        with self._lock:
            if self._card is None and self._clock.monotonic() < self._next_opening:
                return
            try:
                with self._dropping_card_on_fault():
                    self._ready_card()
            except DeviceFault as fault:
                self._next_opening = self._clock.monotonic() + _REOPENING_S
                self._log_once(fault)

    def close(self) -> None:
        self._is_closed.set()
        if self._thread is not None and self._thread.is_alive():
            self._thread.join()
        with self._lock:
            self._drop_card()

    def _prepare(self, order: Order) -> Run:
        """Everything up to the command that can fire."""
        card = self._ready_card()
        card.check_stop_input()
        start: Start | None = None
        if order.start_at is None and order.start_count is None:
            drawing = draw(order.paths, self._line, self._settings, card.field)
            commands = [*drawing.approach, Progress.MARKING.command, *drawing.moves, ("list_nop",)]
        elif self._flies:
            start = plan_start(card, self._line, order)
            drawing = draw(order.paths, self._line, self._settings, card.field, card.counter.speed)
            waiting = [*drawing.approach, *start_commands(card, start)]
            commands = [*waiting, Progress.MARKING.command, *drawing.moves, ("list_nop",), ("fly_return", *drawing.end)]
        else:
            raise NotSent('an order on the fly needs conveyor.mode = "fly"')

        card.load([*commands, Progress.FINISHED.command])
        card.link.call("get_marking_info")  # reading the flags clears them
        card.enable_laser()
        try:
            order.check_time()
        except NotSent:
            card.link.call("disable_laser")
            raise
        return Run(card, self._line, order, start)

    def _ready_card(self) -> Card:
        """The open card if it is still as it was left, and otherwise one that has been set up from its reset on."""
        if self._card is not None:
            try:
                self._look_at(self._card)
            except DeviceFault as fault:
                self._log_once(fault)
                self._drop_card()
        if self._card is None:
            self._card = Card(self._line, self._settings)
            self._card.connect_laser()
            self._look_at(self._card)
            self._last_fault = ""
            log.info("the card is set up")
        return self._card

    def _look_at(self, card: Card) -> None:
        """Raises `DeviceFault` if the card is lost or has been reset. On the fly, its counter is read too."""
        instant = self._clock.monotonic()
        count = card.count() if self._flies else None
        card.check_seal()
        if count is not None:
            card.counter.note(instant, count)
            card.tie.take(self._reports)
            keep_counter_in_range(card, self._clock)

    def _describe(self, card: Card) -> str:
        card.check_seal()
        card.check_stop_input()
        serial_number = card.link.call("get_serial_number")
        axes = "three" if self._line.station.with_z else "two"
        found = f"{self._settings.model.upper()} {serial_number} with {axes} axes at {card.field.bits_per_mm:g} bits/mm"
        return f"{found}, able to mark on the fly" if self._flies else found

    @contextlib.contextmanager
    def _dropping_card_on_fault(self) -> Iterator[None]:
        """After anything but a refusal the card's state is unknown, so its next use begins with a reset."""
        try:
            yield
        except NotSent:
            raise
        except BaseException:
            self._drop_card()
            raise

    def _drop_card(self) -> None:
        card = self._card
        self._card = None
        if card is not None:
            card.close()

    def _keep_tending(self) -> None:
        while not self._is_closed.is_set():
            try:
                self.tend()
            except Exception:  # without this thread no mark on the fly could start again
                log.exception("the card could not be tended")
                self._is_closed.wait(_REOPENING_S)
            self._clock.sleep(_READING_S if self._flies else _IDLE_S)

    def _log_once(self, fault: DeviceFault) -> None:
        if str(fault) != self._last_fault:
            log.warning("%s", fault)
        self._last_fault = str(fault)
