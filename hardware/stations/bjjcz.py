"""BJJCZ LMC boards, the ones that EZCAD2 drives, through galvoplotter.

That library drops a move that is out of range, runs a half-built list after an exception, waits
without a limit and hides USB errors. So the whole list is checked first, and its link is wrapped.
"""

from __future__ import annotations

import contextlib
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from curvemark import CurvemarkError, InputError, Line
from curvemark.export.galvo import to_counts
from hardware.stations.base import NotSent, Order, Receipt

_FULL_SCALE = 0xFFFF


class _Broken(Exception):
    """Not a ConnectionError, which galvoplotter would swallow."""


class _StrictLink:
    """Makes USB errors and endless waits end the mark."""

    def __init__(self, usb: Any) -> None:
        self._usb, self.deadline = usb, math.inf
        self.is_open, self.open, self.close = usb.is_open, usb.open, usb.close

    def write(self, index: int, packet: bytes) -> None:
        if time.monotonic() > self.deadline:
            raise _Broken("the board did not finish in time")
        try:
            self._usb.write(index, packet)
        except ConnectionError as error:
            raise _Broken(f"USB failed: {error}") from error

    def read(self, index: int) -> bytes:
        try:
            return bytes(self._usb.read(index))
        except ConnectionError as error:
            raise _Broken(f"USB failed: {error}") from error


class BjjczStation:
    def __init__(self, line: Line, usb: Any = None) -> None:
        try:
            from galvo import GalvoController
            from galvo.usb_connection import USBConnection
        except ImportError:
            raise InputError("no_sdk", 'a BJJCZ board needs galvoplotter: pip install ".[bjjcz]"') from None
        settings, pen, self._line = line.station, line.pen, line
        if settings.cor_file and not Path(settings.cor_file).is_file():  # galvoplotter would go on without it
            raise InputError("bad_line", f"station.cor_file {settings.cor_file} does not exist")
        per_mm = _FULL_SCALE / line.head.field_mm
        if not all(1 <= speed * per_mm / 1000 <= _FULL_SCALE for speed in (pen.mark_speed_mm_s, pen.jump_speed_mm_s)):
            raise InputError("bad_line", "a pen speed is outside what the board can do")
        self._board = GalvoController(
            galvos_per_mm=per_mm,
            mark_speed=pen.mark_speed_mm_s,
            travel_speed=pen.jump_speed_mm_s,
            power=pen.power_pct,
            frequency=pen.frequency_khz,
            cor_file=settings.cor_file or None,
            delay_laser_on=pen.laser_on_delay_us,
            delay_laser_off=pen.laser_off_delay_us,
            delay_polygon=pen.corner_delay_us,
            delay_jump_short=pen.jump_delay_us,
            delay_jump_long=pen.jump_delay_us,
        )
        self._board.source = settings.source
        self._link = _StrictLink(usb or USBConnection(self._board.usb_log))

    def mark(self, order: Order) -> Receipt:
        settings, board = self._line.station, self._board
        try:
            counts = to_counts(order.paths.points[:, :2], self._line.head.field_mm, 16)
            counts = counts[:, ::-1] if settings.swap_xy else counts
            counts = np.where(settings.flip, _FULL_SCALE - counts, counts)
            board.connection, self._link.deadline = self._link, time.monotonic() + settings.timeout_s
            board.connect_if_needed()
            board.wait_finished()
        except (CurvemarkError, _Broken, OSError, ValueError) as error:  # pyusb without a backend is a ValueError
            self.close()
            raise NotSent(f"the board cannot take this: {error}") from error
        order.await_start()

        self._link.deadline = time.monotonic() + settings.timeout_s
        firsts = set(order.paths.starts.tolist())
        try:
            board.marking_configuration()  # not `with marking()`, whose exit runs the list whatever happened
            for index, (x, y) in enumerate(counts.tolist()):
                if index in firsts:
                    board.set_delay_jump(board.delay_jump_short)
                    board.list_jump(x, y)  # `goto` would skip a jump to where it believes the mirrors are
                else:
                    board.mark(x, y)
            board.initial_configuration()
            board.wait_finished()
        except BaseException:
            self._link.deadline = time.monotonic() + 1
            with contextlib.suppress(Exception):
                board.abort()
            self.close()
            raise
        return Receipt("marked")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._board.disconnect()
        self._board.laser_configuration, self._board._active_list, self._board._active_index = "initial", None, 0
