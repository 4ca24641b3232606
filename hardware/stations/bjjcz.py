"""BJJCZ LMC boards, the ones that EZCAD2 drives, through galvoplotter.

That library drops a move that is out of range, runs a half-built list after an exception, waits
without a limit and hides USB errors. So the whole list is checked first, and its USB connection is wrapped.
"""

from __future__ import annotations

import contextlib
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from curvemark import CurvemarkError, InputError, Line, Paths
from curvemark.export.galvo import to_counts
from curvemark.numerics.arrays import Ints
from hardware.stations.base import NotSent, Order, Receipt

_BITS = 16  # of a mirror's position
_FULL_SCALE = 0xFFFF  # the highest position, and also the highest speed in counts a millisecond
_ABORT_TIMEOUT_S = 1


class _BoardError(Exception):
    """USB failed, or the board took too long. It is not a ConnectionError, because galvoplotter would swallow that."""


class _StrictConnection:
    """Wraps galvoplotter's USB connection, so that a USB error or an endless wait ends the mark."""

    def __init__(self, usb: Any) -> None:
        self._usb = usb
        self._deadline = math.inf
        self.is_open = usb.is_open
        self.open = usb.open
        self.close = usb.close

    def set_time_limit(self, seconds: float) -> None:
        """Make every write fail once this much time has passed. A wait ends then too, as it polls by writing."""
        self._deadline = time.monotonic() + seconds

    def write(self, index: int, packet: bytes) -> None:
        if time.monotonic() > self._deadline:
            raise _BoardError("the board did not finish in time")
        try:
            self._usb.write(index, packet)
        except ConnectionError as error:
            raise _BoardError(f"USB failed: {error}") from error

    def read(self, index: int) -> bytes:
        try:
            return bytes(self._usb.read(index))
        except ConnectionError as error:
            raise _BoardError(f"USB failed: {error}") from error


class BjjczStation:
    """Sends each order to the board as a list of jumps and marks, and waits until the board has run it."""

    def __init__(self, line: Line, usb: Any = None) -> None:
        """`usb` takes the place of galvoplotter's own USB connection, as in a test."""
        try:
            from galvo import GalvoController
            from galvo.usb_connection import USBConnection
        except ImportError:
            raise InputError("no_sdk", 'a BJJCZ board needs galvoplotter: pip install ".[bjjcz]"') from None
        self._line = line
        settings = line.station
        pen = line.pen

        if settings.cor_file and not Path(settings.cor_file).is_file():  # galvoplotter would go on without it
            raise InputError("bad_line", f"station.cor_file {settings.cor_file} does not exist")
        counts_per_mm = _FULL_SCALE / line.head.field_mm
        for speed_mm_s in (pen.mark_speed_mm_s, pen.jump_speed_mm_s):
            counts_per_ms = speed_mm_s * counts_per_mm / 1000
            if not 1 <= counts_per_ms <= _FULL_SCALE:
                raise InputError("bad_line", "a pen speed is outside what the board can do")

        self._board = GalvoController(
            galvos_per_mm=counts_per_mm,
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
        self._connection = _StrictConnection(usb or USBConnection(self._board.usb_log))

    def mark(self, order: Order) -> Receipt:
        try:
            counts = self._mirror_counts(order.paths)
            self._connect()
        except (CurvemarkError, _BoardError, OSError, ValueError) as error:  # pyusb without a backend is a ValueError
            self.close()
            raise NotSent(f"the board cannot take this: {error}") from error
        order.await_start()

        self._connection.set_time_limit(self._line.station.timeout_s)
        path_starts = set(order.paths.starts.tolist())
        try:
            self._run_list(counts, path_starts)
        except BaseException:
            self._abort()
            raise
        return Receipt("marked")

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._board.disconnect()
        # Drop any half-built list, which galvoplotter would otherwise run with the next mark.
        self._board.laser_configuration = "initial"
        self._board._active_list = None
        self._board._active_index = 0

    def _mirror_counts(self, paths: Paths) -> Ints:
        """The mirrors' positions for each point, (n, 2), in the board's axes. A point outside the field is an error."""
        settings = self._line.station
        counts = to_counts(paths.points[:, :2], self._line.head.field_mm, _BITS)
        if settings.swap_xy:
            counts = counts[:, ::-1]
        return np.where(settings.flip, _FULL_SCALE - counts, counts)

    def _connect(self) -> None:
        """Connect if need be, and wait until the board is idle."""
        self._board.connection = self._connection
        self._connection.set_time_limit(self._line.station.timeout_s)
        self._board.connect_if_needed()
        self._board.wait_finished()

    def _run_list(self, counts: Ints, path_starts: set[int]) -> None:
        """Jump to each point whose index is in `path_starts`, mark to every other one, and wait for the end."""
        board = self._board
        board.marking_configuration()  # not `with marking()`, whose exit runs the list whatever happened
        for index, (x, y) in enumerate(counts.tolist()):
            if index in path_starts:
                board.set_delay_jump(board.delay_jump_short)
                board.list_jump(x, y)  # `goto` would skip a jump to where it believes the mirrors are
            else:
                board.mark(x, y)
        board.initial_configuration()  # this ends the list and runs what is left of it
        board.wait_finished()

    def _abort(self) -> None:
        """Stop the board if it still answers, and disconnect."""
        self._connection.set_time_limit(_ABORT_TIMEOUT_S)
        with contextlib.suppress(Exception):
            self._board.abort()
        self.close()
