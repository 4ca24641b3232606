"""LightBurn, through its UDP commands.

Every command is answered "OK" or "!", and a reply does not say to which command it belongs. So only one command is
under way at a time, and only STATUS, which changes nothing, is ever sent again.
"""

from __future__ import annotations

import contextlib
import socket
import time
from functools import partial

from curvemark.config.station import Station as StationSettings
from hardware.stations.base import NotSent, Order
from hardware.stations.mark_watch import MarkWatch
from hardware.stations.program import OrderFiles, ProgramStation, Start

_YES = "OK"  # to STATUS, this means idle
_NO = "!"

_FIRST_REPLY_S = 2  # a LightBurn that is silent for this long before a mark is taken to be off
_QUIET_S = 0.05  # the replies to commands that have queued up follow each other more closely than this
_ASK_AGAIN_S = 0.25  # during a mark, a STATUS without a reply for this long is taken to be lost
_LONGEST_REPLY = 4096  # bytes


class _Link:
    """The port to which LightBurn answers. It is held for one mark only, so a reply between two marks is dropped."""

    def __init__(self, settings: StationSettings, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._encoding = settings.encoding
        self._host = socket.gethostbyname(settings.host)
        self._port = settings.port
        own_address = self._own_address()
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((own_address, settings.reply_port))
        except OSError as error:
            self._socket.close()
            raise OSError(f"cannot listen on UDP port {settings.reply_port}: {error.strerror}") from None

    def do(self, command: str) -> None:
        """Send a command once. Anything but its success raises an error."""
        reply = self._ask(command, self._timeout_s)
        if reply != _YES:
            raise RuntimeError(f"LightBurn answered {reply!r} to {command}")

    def statuses_until_quiet(self) -> list[bool]:
        """Ask for the status, and say for each reply before a silence whether it means idle.

        The last is the answer. Any before it were owed to earlier commands.
        """
        replies = [self._ask("STATUS", min(self._timeout_s, _FIRST_REPLY_S))]
        deadline = time.monotonic() + self._timeout_s
        while (reply := self._receive(_QUIET_S)) is not None:
            if time.monotonic() > deadline:
                raise RuntimeError("LightBurn keeps sending replies to no command of ours")
            replies.append(reply)
        return [_means_idle(reply) for reply in replies]

    def is_idle(self) -> bool:
        """Ask for the status until a reply comes. A late reply does no harm, since all are now to the same question."""
        deadline = time.monotonic() + self._timeout_s
        while time.monotonic() < deadline:
            with contextlib.suppress(TimeoutError):
                return _means_idle(self._ask("STATUS", _ASK_AGAIN_S))
        raise TimeoutError(f"LightBurn did not answer STATUS within {self._timeout_s:g} s")

    def close(self) -> None:
        self._socket.close()

    def _own_address(self) -> str:
        """The address of this machine on LightBurn's network. Connecting a UDP socket sends nothing."""
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as route:
            route.connect((self._host, self._port))
            return str(route.getsockname()[0])

    def _ask(self, command: str, timeout_s: float) -> str:
        self._socket.sendto(command.encode(self._encoding), (self._host, self._port))
        reply = self._receive(timeout_s)
        if reply is None:
            raise TimeoutError(f"LightBurn did not answer {command} within {timeout_s:g} s")
        return reply

    def _receive(self, timeout_s: float) -> str | None:
        """The next reply from LightBurn's machine, or None if none comes in time."""
        deadline = time.monotonic() + timeout_s
        while (left_s := deadline - time.monotonic()) > 0:
            self._socket.settimeout(left_s)
            try:
                data, (sender, _) = self._socket.recvfrom(_LONGEST_REPLY)
            except TimeoutError:
                break
            if sender == self._host:
                return data.decode(self._encoding, "replace").strip("\0 \r\n")
        return None


def _means_idle(reply: str) -> bool:
    if reply not in (_YES, _NO):
        raise RuntimeError(f"LightBurn answered {reply!r} to STATUS")
    return reply == _YES


class LightburnStation(ProgramStation[_Link]):
    """Has LightBurn open a project that holds the vectors and the pens, and start it."""

    _NAME = "LightBurn"
    _REMEDY = (
        "start LightBurn and close its dialogs, check station.host, and let both UDP ports through the firewalls; "
        "no other program here may hold station.reply_port"
    )

    def _connect(self, timeout_s: float) -> _Link:
        return _Link(self._settings, timeout_s)

    def _load(self, link: _Link, order: Order, files: OrderFiles) -> Start:
        path = files.add(order.paths)
        if not link.statuses_until_quiet()[-1]:
            raise NotSent("LightBurn is busy")
        link.do(f"FORCELOAD:{path}")  # LOADFILE may stop to ask whether to save the open project

        # If a stray reply was taken for that of the load, the true one comes now. START would mark whatever is open.
        statuses = link.statuses_until_quiet()
        if len(statuses) > 1:
            raise NotSent("LightBurn sent more replies than it had commands, so the load may have failed")
        if not statuses[0]:
            raise NotSent("LightBurn is busy after the load")
        return partial(_start, link)

    def _describe(self, link: _Link) -> str:
        return "is idle" if link.statuses_until_quiet()[-1] else "is busy"


def _start(link: _Link, watch: MarkWatch) -> bool:
    # Without a reply to START nothing more is asked, since a late refusal would look like a busy laser.
    link.do("START")
    return watch.await_end(link.is_idle)
