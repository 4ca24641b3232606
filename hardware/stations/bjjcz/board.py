"""A board that is connected and initialised, and the steps of running a list on it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence

from curvemark.config.station import Station as StationSettings
from curvemark.numerics.arrays import Ints
from hardware.faults import DeviceFault
from hardware.stations.bjjcz.protocol import LASER_ENABLE_BIT, REST_POSITION, START_POSITION, Direct, Status
from hardware.stations.bjjcz.usb_link import UsbLink

#: What follows the correction table. These are the values that galvoplotter and MeerK40t send by default.
_SET_UP: tuple[tuple[Direct, tuple[int, ...]], ...] = (
    (Direct.ENABLE_LASER, ()),
    (Direct.CONTROL_MODE, (0,)),
    (Direct.LASER_MODE, (1,)),
    (Direct.DELAY_MODE, (1,)),
    (Direct.TIMING_MODE, (1,)),
    (Direct.STANDBY_PULSES, (2000, 20)),
    (Direct.FIRST_PULSE_KILLER, (200,)),
    (Direct.PWM_HALF_PERIOD, (125,)),
    (Direct.PWM_PULSE_WIDTH, (125,)),
    (Direct.OSCILLATOR, (0,)),
    (Direct.FIRST_PULSE_RAMP, (0xFFB, 1, 409, 100)),
    (Direct.FLY_RESOLUTION, (0, 99, 1000, 25)),
    (Direct.Z_OUTPUT, ()),
    (Direct.ANALOG_PORT, (0x7FF,)),
    (Direct.Z_OUTPUT, ()),
)
_SETTLING_S = 0.05  # after the set-up, as in those two programs
_PACKETS_BEFORE_START = 3  # they load this many too, so the board is known to hold them
_POLL_PAUSE_S = 0.001
_POSITION_TOLERANCE = 128  # counts; a reading may or may not include the lens's correction

_Position = tuple[int, ...]


class Board:
    """Making one opens the link and initialises the board, so a list can never reach a board that was not set up.

    Every failure is a `DeviceFault`, after which the board is only to be stopped and closed.
    """

    def __init__(self, settings: StationSettings, correction: Ints | None) -> None:
        self._is_fibre = settings.source == "fiber"
        self._timeout_s = settings.timeout_s
        self._unsent: Sequence[bytes] = ()
        self._start_reading: _Position = ()
        self._link = UsbLink()
        try:
            self._initialise(correction)
            self._rest_reading = self._position()
        except BaseException:
            self.close()
            raise

    def check_unchanged(self) -> None:
        """Raise unless the board is as it was left. One that has lost power has lost its set-up too."""
        if not self._status().is_idle or not _is_near(self._position(), self._rest_reading):
            raise DeviceFault("the board is not as it was left", "check its power")

    def load(self, packets: Sequence[bytes]) -> None:
        """Do all that comes before the start. Nothing here can fire."""
        deadline = time.monotonic() + self._timeout_s
        self._link.ask(Direct.RESET_LIST)
        self._link.ask(Direct.GO_TO, *START_POSITION)
        self._await_idle(deadline)  # so that whatever is busy after the start is the list
        self._link.ask(Direct.OUTPUT_PORT, LASER_ENABLE_BIT)
        self._ask_if_it_applies(Direct.OSCILLATOR, 1)
        self._send_packets(packets[:_PACKETS_BEFORE_START], deadline)
        self._unsent = packets[_PACKETS_BEFORE_START:]
        self._start_reading = self._position()

    def run(self) -> None:
        """Start the list, feed it the rest of its packets, and return once it is known to have run to its end."""
        deadline = time.monotonic() + self._timeout_s
        self._link.ask(Direct.EXECUTE_LIST)
        self._send_packets(self._unsent, deadline)

        was_busy = False
        for status in self._polls(deadline):
            was_busy = was_busy or Status.BUSY in status
            if status.is_idle and self._has_finished(was_busy):
                return
        raise self._timed_out("did not reach the end of the mark" if was_busy else "was not seen to work")

    def rest(self) -> None:
        """Disable the laser, and forget any list."""
        self._ask_if_it_applies(Direct.OSCILLATOR, 0)
        self._link.ask(Direct.OUTPUT_PORT, 0)
        self._link.ask(Direct.RESET_LIST)
        self._link.ask(Direct.GO_TO, *REST_POSITION)

    def stop(self) -> None:
        """End a list that may be running, and rest."""
        self._link.ask(Direct.STOP)
        self.rest()

    def close(self) -> None:
        self._link.close()

    def _initialise(self, correction: Ints | None) -> None:
        if not self._status().is_idle:
            self.stop()  # a board goes on with its list when the link is lost
        self._link.ask(Direct.RESET)
        self._link.ask(Direct.CORRECTION_TABLE, int(correction is not None))
        if correction is not None:
            for index, (dx, dy) in enumerate(correction.tolist()):
                is_continuation = index > 0
                self._link.tell(Direct.CORRECTION_NODE, dx, dy, is_continuation)
        for code, arguments in _SET_UP:
            self._ask_if_it_applies(code, *arguments)
        self.rest()
        time.sleep(_SETTLING_S)

    def _ask_if_it_applies(self, code: Direct, *arguments: int) -> None:
        """Only a fibre laser has a master oscillator."""
        if self._is_fibre or code != Direct.OSCILLATOR:
            self._link.ask(code, *arguments)

    def _send_packets(self, packets: Sequence[bytes], deadline: float) -> None:
        for packet in packets:
            has_room = any(Status.READY in status for status in self._polls(deadline))
            if not has_room:
                raise self._timed_out("did not take the whole list")
            self._link.send(packet)
            self._link.ask(Direct.END_OF_PACKET)

    def _await_idle(self, deadline: float) -> None:
        if not any(status.is_idle for status in self._polls(deadline)):
            raise self._timed_out("did not become idle")

    def _has_finished(self, was_busy: bool) -> bool:
        """Whether a board that is idle has run the whole list, since it is also idle before the list and after a stop.

        The mirrors tell, even of a mark that fitted between two polls. If their reading has not followed the list,
        it is enough that the board was busy once it had the last packet.
        """
        position = self._position()
        if _is_near(position, self._start_reading):
            has_run = was_busy
        else:
            has_run = _is_near(position, self._rest_reading)
        return has_run and self._status().is_idle  # the list may have begun since the last poll

    def _polls(self, deadline: float) -> Iterator[Status]:
        """The status, again and again. The last is read after the deadline, so a late host does not blame the board."""
        while True:
            is_last = time.monotonic() > deadline
            yield self._status()
            if is_last:
                return
            time.sleep(_POLL_PAUSE_S)

    def _status(self) -> Status:
        return Status(self._link.ask(Direct.GET_STATUS)[-1])

    def _position(self) -> _Position:
        """The mirrors' position. A reading is only ever compared with another, so its exact meaning does not matter."""
        return self._link.ask(Direct.GET_POSITION)[1:3]

    def _timed_out(self, complaint: str) -> DeviceFault:
        return DeviceFault(f"the board {complaint} in {self._timeout_s:g} s", "check the board, and station.timeout_s")


def _is_near(reading: _Position, other: _Position) -> bool:
    return math.dist(reading, other) <= _POSITION_TOLERANCE
