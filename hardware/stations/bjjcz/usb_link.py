"""The USB connection to a board. It never repeats a transfer and never reconnects, since either could fire twice."""

from __future__ import annotations

import contextlib
import errno
import importlib
import struct
from typing import Any

from curvemark import InputError
from hardware.faults import DeviceFault
from hardware.stations.bjjcz.protocol import Direct, command

_VENDOR_ID = 0x9588
_PRODUCT_ID = 0x9899
_INTERFACE = 0
_TO_BOARD = 0x02  # the endpoints
_FROM_BOARD = 0x88

_COMMAND = struct.Struct("<6H")
_ANSWER = struct.Struct("<4H")

_TRANSFER_TIMEOUT_MS = 1000  # generous, because a transfer has only one try
_LEFTOVER_TIMEOUT_MS = 10  # an answer that is already waiting comes at once
_MOST_LEFTOVERS = 16  # a failed mark leaves one for each command that tried to stop it, which is far fewer

_CHECK_CABLE = "check the board's power and its USB cable"
_REMEDIES = {  # for a board that cannot be opened, by errno
    errno.EACCES: "install deploy/70-curvemark-bjjcz.rules, join the group plugdev, and plug the board in again",
    errno.EBUSY: "close the program that has it, such as EZCAD, LightBurn or a running Curvemark",
}


class LinkLost(DeviceFault):
    """A transfer failed."""


def import_pyusb() -> Any:
    try:
        return importlib.import_module("usb")
    except ImportError:
        raise InputError("no_sdk", 'a BJJCZ board needs pyusb: pip install ".[bjjcz]"') from None


class UsbLink:
    """An open connection to the one board that is plugged in. Every failure is a `DeviceFault`."""

    def __init__(self) -> None:
        self._usb = import_pyusb()
        self._device: Any = None
        try:
            self._device = self._find_board()
            self._claim()
            self._discard_leftovers()
        except (OSError, NotImplementedError) as error:  # Windows gives the second for a device with another driver
            self.close()
            raise _cannot_open(error) from error

    def send(self, data: bytes) -> None:
        try:
            sent = self._device.write(_TO_BOARD, data, _TRANSFER_TIMEOUT_MS)
        except OSError as error:
            raise _lost(str(error)) from error
        if sent != len(data):
            raise _lost(f"the board took {sent} of {len(data)} bytes")

    def tell(self, code: Direct, *arguments: int) -> None:
        """Send a command that has no answer."""
        self.send(_COMMAND.pack(*command(code, *arguments)))

    def ask(self, code: Direct, *arguments: int) -> tuple[int, ...]:
        """Send a command, and return the four words of its answer."""
        self.tell(code, *arguments)
        try:
            answer = bytes(self._device.read(_FROM_BOARD, _ANSWER.size, _TRANSFER_TIMEOUT_MS))
        except OSError as error:
            raise _lost(str(error)) from error
        if len(answer) != _ANSWER.size:
            raise _lost(f"the board answered with {len(answer)} bytes")
        return _ANSWER.unpack(answer)

    def close(self) -> None:
        if self._device is not None:
            with contextlib.suppress(OSError):
                self._usb.util.dispose_resources(self._device)
        self._device = None

    def _find_board(self) -> Any:
        try:
            boards = list(self._usb.core.find(find_all=True, idVendor=_VENDOR_ID, idProduct=_PRODUCT_ID))
        except self._usb.core.NoBackendError:
            raise DeviceFault("libusb is not installed", "install it; Debian's package is libusb-1.0-0") from None
        if not boards:
            raise DeviceFault(f"no BJJCZ board is on USB as {_VENDOR_ID:04x}:{_PRODUCT_ID:04x}", _CHECK_CABLE)
        if len(boards) > 1:
            raise DeviceFault(f"{len(boards)} BJJCZ boards are on USB", "leave only this line's board plugged in")
        return boards[0]

    def _claim(self) -> None:
        """Setting the configuration again would disturb a program that has the board, so it is only set if need be."""
        try:
            self._device.get_active_configuration()
        except OSError:
            self._device.set_configuration()
        self._usb.util.claim_interface(self._device, _INTERFACE)

    def _discard_leftovers(self) -> None:
        """An answer that an earlier connection left unread would put every later one out of step."""
        with contextlib.suppress(self._usb.core.USBTimeoutError):
            for _ in range(_MOST_LEFTOVERS):
                self._device.read(_FROM_BOARD, _ANSWER.size, _LEFTOVER_TIMEOUT_MS)


def _cannot_open(error: OSError | NotImplementedError) -> DeviceFault:
    if isinstance(error, OSError):
        remedy = _REMEDIES.get(error.errno or 0, _CHECK_CABLE)
    else:
        remedy = "give it the WinUSB driver in place of EZCAD's"
    return DeviceFault(f"the BJJCZ board cannot be opened ({error})", remedy)


def _lost(cause: str) -> LinkLost:
    return LinkLost(f"the USB link to the board failed ({cause})", _CHECK_CABLE)
