"""The station that drives a BJJCZ board. It decides what a failure means for the part, and when to reconnect."""

from __future__ import annotations

import contextlib
import logging
from pathlib import Path

from curvemark import InputError, Line, Paths, Rejected
from curvemark.fills.timing import marking
from hardware.faults import DeviceFault
from hardware.stations.base import FellSilent, NotSent, Order, Receipt, TooLate
from hardware.stations.bjjcz.board import Board
from hardware.stations.bjjcz.cor_file import read_correction
from hardware.stations.bjjcz.mark_list import to_packets
from hardware.stations.bjjcz.pen_commands import BeyondBoard, check_pen
from hardware.stations.bjjcz.protocol import Direct, Status
from hardware.stations.bjjcz.usb_link import LinkLost, UsbLink, import_pyusb

log = logging.getLogger("curvemark.station")


class BjjczStation:
    """Sends each order to the board as a list, and waits until the board has run it.

    The link is opened only at the beginning of an order, before any of that order has been sent.
    """

    def __init__(self, line: Line) -> None:
        """Check the settings and the correction file, without touching the board."""
        import_pyusb()
        _check_pens(line)
        cor_file = line.station.cor_file
        self._correction = read_correction(Path(cor_file), line.head.field_mm) if cor_file else None
        self._line = line
        self._board: Board | None = None

    def mark(self, order: Order) -> Receipt:
        packets = self._packets(order.paths)
        try:
            board = self._initialised_board()
            order.check_time()
            board.load(packets)
            order.check_time()
        except TooLate:
            self._rest()
            raise
        except DeviceFault as fault:
            self._abort()
            raise NotSent(str(fault)) from fault

        try:
            board.run()
        except LinkLost as fault:
            self._abort()
            raise FellSilent(str(fault)) from fault
        except BaseException:
            self._abort()
            raise
        self._rest()
        return Receipt("marked")

    def check(self) -> str:
        """Only ask the board questions. It is not initialised, and the laser is not enabled."""
        self.close()
        with contextlib.closing(UsbLink()) as link:
            *serial_number, _ = link.ask(Direct.GET_SERIAL_NUMBER)
            *version, status = link.ask(Direct.GET_STATUS)
        if not Status(status).is_idle:
            raise DeviceFault(
                f"the BJJCZ board is not idle (status {status:#06x})",
                "let it finish, or switch it off and on again",
            )
        cor_file = self._line.station.cor_file
        lens = f"{cor_file} fits the field" if cor_file else "it has no cor_file, so it does not correct the lens"
        return f"BJJCZ board {_in_hex(serial_number)}, version {_in_hex(version)}, is idle; {lens}"

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
        self._board = None

    def _packets(self, paths: Paths) -> list[bytes]:
        """The whole list is made before any of it is sent, so that a mark is refused whole or not at all."""
        try:
            packets = to_packets(paths, self._line)
        except (BeyondBoard, Rejected) as error:
            raise NotSent(f"the board cannot take this mark: {error}") from error
        time_s = marking(paths, self._line.pen).time_s
        timeout_s = self._line.station.timeout_s
        if time_s > timeout_s:
            raise NotSent(f"the mark takes {time_s:.1f} s, and station.timeout_s would stop it after {timeout_s:g} s")
        return packets

    def _initialised_board(self) -> Board:
        """The board of the last order if nothing has happened to it since, and otherwise a fresh connection."""
        if self._board is not None:
            try:
                self._board.check_unchanged()
            except DeviceFault as fault:
                log.warning("%s; opening and initialising it anew", fault.problem)
                self.close()
        if self._board is None:
            self._board = Board(self._line.station, self._correction)
        return self._board

    def _rest(self) -> None:
        """Disable the laser. The part's outcome is known by now, so a failure here does not change it."""
        try:
            if self._board is not None:
                self._board.rest()
        except DeviceFault as fault:
            log.warning("the laser may still be enabled: %s", fault)
            self.close()

    def _abort(self) -> None:
        """Stop the board if it still listens, and disconnect."""
        try:
            if self._board is not None:
                self._board.stop()
        except DeviceFault as fault:
            log.warning("the board may not have stopped: %s", fault)
        finally:
            self.close()


def _check_pens(line: Line) -> None:
    sections = {"pen": line.pen} | {f"pens.{name}": pen for name, pen in line.named_pens.items()}
    for section, pen in sections.items():
        try:
            check_pen(pen, line)
        except BeyondBoard as error:
            raise InputError("bad_line", f"a BJJCZ board cannot draw with [{section}]: {error}") from None


def _in_hex(words: list[int]) -> str:
    return "".join(f"{word:04x}" for word in words)
