"""A stand-in for a BJJCZ LMC board, which takes libusb's place under the real pyusb.

It decodes commands by galvoplotter's table of codes, and shares nothing with our driver. It runs its list in a time of
its own, which advances with each transfer, so that a test does not depend on the speed of the machine.
"""

import errno
import struct
from collections import deque
from types import SimpleNamespace
from typing import NamedTuple

import usb.backend
import usb.util
from galvo.consts import list_command_lookup, single_command_lookup
from usb.core import USBError, USBTimeoutError

CENTRE = (0x8000, 0x8000)

_COMMAND_BYTES = 12
_PACKET_COMMANDS = 256
_BUFFERED_PACKETS = 4
_TABLE_NODES = 65 * 65
_BUSY = 0x04
_PAUSED = 0x08
_READY = 0x20
_ALWAYS_SET = 0x200  # a real board at rest says 0x220
_NEEDED_SET_UP = {"WriteCorTable", "EnableLaser", "SetLaserMode", "SetControlMode", "SetTiming", "SetDelayMode"}


class Burn(NamedTuple):
    """One line that the laser drew. Positions are in counts."""

    start: tuple
    end: tuple
    length: int  #: as the command gave it
    settings: dict  #: the first argument of each of the list's settings, by galvoplotter's name
    was_initialised: bool
    was_enabled: bool  #: whether the port's laser bit was on, and a fibre laser's oscillator open


class LmcBoard:
    """The board behind the USB connector."""

    def __init__(self, source="fiber"):
        self._source = source

        # What a test may change.
        self.us_per_transfer = 1000  # how far the list runs between two transfers
        self.start_lag_us = 0  # from the command to start until the board is busy
        self.ignores_start = False
        self.reports_position = True

        # What a test may look at. These outlast a power cut.
        self.burns = []
        self.heard = []  # each direct command, as its name and arguments
        self.listed = []  # each command of a list that was run, likewise
        self.packet_count = 0
        self.switch_on()

    def switch_on(self):
        """Forget everything, as after a power cut."""
        self.answers = deque()
        self.table = None  # the correction's nodes, in counts
        self.position = CENTRE
        self.port = 0
        self.oscillator = 0
        self.is_running = False
        self.is_paused = False
        self._has_begun = False
        self._set_up = set()
        self._settings = {}
        self._list = deque()
        self._time_in_hand_us = 0

    def count(self, name):
        """How often a direct command was heard."""
        return sum(command[0] == name for command in self.heard)

    @property
    def is_enabled(self):
        return bool(self.port & 1) and (self._source == "co2" or self.oscillator == 1)

    def receive(self, data):
        commands = list(struct.iter_unpack("<6H", data))
        if len(data) == _COMMAND_BYTES:
            code, *arguments = commands[0]
            self._obey(single_command_lookup[code], *arguments)
            return
        assert len(commands) == _PACKET_COMMANDS, "a packet has the wrong length"
        assert self._status() & _READY, "a packet came while the buffer was full"
        self.packet_count += 1
        self._list.extend((list_command_lookup[code], *arguments) for code, *arguments in commands)

    def pass_time(self, microseconds):
        """Run the list. A board whose list is empty stops, and is not restarted by further packets."""
        if not self.is_running or self.is_paused:
            return
        self._time_in_hand_us += microseconds
        while self._time_in_hand_us >= 0 and self.is_running:
            if self._list:
                self._time_in_hand_us -= self._run(*self._list.popleft())
                self._has_begun = True
            else:
                self.is_running = False

    def _status(self):
        has_room = len(self._list) <= (_BUFFERED_PACKETS - 1) * _PACKET_COMMANDS
        is_busy = self.is_running and self._has_begun and not self.is_paused
        return _ALWAYS_SET | _READY * has_room | _BUSY * is_busy | _PAUSED * self.is_paused

    def _obey(self, name, *arguments):
        first, second, third, *_ = arguments
        self.heard.append((name, *arguments))
        self._set_up.add(name)
        words = (0, 0)
        match name:
            case "WriteCorLine":
                assert third == bool(self.table), "only the first node is marked as the first"
                self.table.append((_signed(first), _signed(second)))
                return
            case "WriteCorTable":
                self.table = [] if first else None
            case "ExecuteList":
                self.is_running = not self.ignores_start
                self._has_begun = False
                self._time_in_hand_us = -self.start_lag_us
            case "StopExecute":
                self.is_running = False
                self.is_paused = False
            case "ResetList":
                self._list.clear()
            case "GotoXY":
                self.position = (first, second)
            case "WritePort":
                self.port = first
            case "Fiber_SetMo":
                self.oscillator = first
            case "GetPositionXY" if self.reports_position:
                words = self.position
            case "GetSerialNo":
                words = (0x1234, 0xABCD)
            case "LaserSignalOn":
                raise AssertionError("the laser was switched on outside a list")
        self.answers.append(struct.pack("<4H", 0, *words, self._status()))

    def _run(self, name, *arguments):
        """Carry out one command of the list, and return the microseconds that it takes."""
        first, second, _, length, _ = arguments
        if name == "listEndOfList":
            return 0
        self.listed.append((name, *arguments))
        if name == "listDelayTime":
            return 10 * first
        if name not in ("listJumpTo", "listMarkTo"):
            self._settings = self._settings | {name: first}
            return 0

        start = self.position
        self.position = (first, second)
        if name == "listJumpTo":
            return 1000 * length / self._settings["listJumpSpeed"] + self._settings["listJumpDelay"]
        has_whole_table = self.table is None or len(self.table) == _TABLE_NODES
        is_initialised = has_whole_table and self._set_up >= _NEEDED_SET_UP
        self.burns.append(Burn(start, self.position, length, self._settings, is_initialised, self.is_enabled))
        return 1000 * length / self._settings["listMarkSpeed"]


def _signed(word):
    magnitude = word & 0x7FFF
    return -magnitude if word & 0x8000 else magnitude


class _Descriptor(SimpleNamespace):
    def __getattr__(self, name):
        """pyusb copies every field of a descriptor, and those that do not matter here are zero."""
        return 0


class UsbBus(usb.backend.IBackend):
    """The cable and the operating system. A handle dies when its board leaves the bus, and never works again."""

    def __init__(self, board):
        super().__init__()
        self.board = board
        self.board_count = 1  # how many are plugged in
        self.open_error = None
        self.claim_error = None
        self.before_transfer = lambda: None  # a test may put a fault here
        self.transfer_count = 0
        self.open_count = 0
        self.handles = set()  # those that are open
        self._dead_handles = set()

    def install(self, monkeypatch):
        monkeypatch.setattr("usb.backend.libusb1.get_backend", lambda: self)
        return self

    def unplug(self):
        """The board keeps its power, and goes on with the list that it holds."""
        self.board_count = 0
        self._dead_handles |= self.handles

    def plug_in(self):
        self.board_count = 1

    def cycle_power(self):
        self.unplug()
        self.board.switch_on()
        self.plug_in()

    def once(self, condition, action):
        """Do something just before the first transfer at which the condition holds."""

        def watch():
            if condition():
                self.before_transfer = lambda: None
                action()

        self.before_transfer = watch

    # The rest is pyusb's interface to a backend.

    def enumerate_devices(self):
        return range(self.board_count)

    def get_device_descriptor(self, dev):
        return _Descriptor(idVendor=0x9588, idProduct=0x9899, bNumConfigurations=1)

    def get_configuration_descriptor(self, dev, config):
        return _Descriptor(bConfigurationValue=1, bNumInterfaces=1)

    def get_interface_descriptor(self, dev, intf, alt, config):
        if alt > 0:
            raise IndexError(alt)
        return _Descriptor(bNumEndpoints=2)

    def get_endpoint_descriptor(self, dev, ep, intf, alt, config):
        return _Descriptor(bEndpointAddress=(0x02, 0x88)[ep], bmAttributes=usb.util.ENDPOINT_TYPE_BULK)

    def open_device(self, dev):
        if self.open_error:
            raise self.open_error
        self.open_count += 1
        self.handles.add(self.open_count)
        return self.open_count

    def close_device(self, dev_handle):
        self.handles.discard(dev_handle)

    def get_configuration(self, dev_handle):
        return 1

    def set_configuration(self, dev_handle, config_value):
        """The board has only the one."""

    def claim_interface(self, dev_handle, intf):
        if self.claim_error:
            raise self.claim_error

    def release_interface(self, dev_handle, intf):
        self._require_alive(dev_handle)

    def bulk_write(self, dev_handle, ep, intf, data, timeout):
        assert ep == 0x02
        self._begin_transfer(dev_handle)
        self.board.receive(bytes(data))
        return len(data)

    def bulk_read(self, dev_handle, ep, intf, buff, timeout):
        assert ep == 0x88
        self._begin_transfer(dev_handle)
        if not self.board.answers:
            raise timed_out()
        answer = self.board.answers.popleft()
        memoryview(buff)[: len(answer)] = answer
        return len(answer)

    def _begin_transfer(self, handle):
        self.board.pass_time(self.board.us_per_transfer)
        self.before_transfer()
        self.transfer_count += 1
        self._require_alive(handle)

    def _require_alive(self, handle):
        if handle in self._dead_handles:
            raise USBError("No such device (it may have been disconnected)", errno=errno.ENODEV)


def timed_out():
    return USBTimeoutError("Operation timed out", errno=errno.ETIMEDOUT)
