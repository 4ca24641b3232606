"""What all readers share that take lines of text over TCP.

No result says which trigger it answers, so the driver keeps the two in step. It asks for the reader's model before and
after each trigger, and takes only the results that come between the two replies. Each trigger must bring a result, even
if that is "no read". After one that does not, the reader is left alone until a late result can no longer be expected.
"""

from __future__ import annotations

import contextlib
import math
import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from curvemark.config.reader import Reader
from hardware.faults import DeviceFault

_CONNECT_S = 1.0
_REPLY_S = 0.5  # the longest wait for a reply, and for a result once the trigger is off
_QUIET_S = 2.0  # after a trigger without a result, so long is left for that result to come and be thrown away
_MOST_BYTES = 1 << 20  # of one exchange; the largest code holds under 8,000 characters
_LINE_END = re.compile(rb"[\r\n]")


class Kind(Enum):
    """What a line from the reader is."""

    RESULT = auto()
    MODEL = auto()
    ACKNOWLEDGEMENT = auto()
    REFUSAL = auto()


class Message(NamedTuple):
    kind: Kind
    content: bytes = b""

    @property
    def text(self) -> str:
        return self.content.decode("ascii", "backslashreplace")


class _Link:
    """One connection. A line may end in CR, LF or both."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.create_connection(address, _CONNECT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._received = b""

    def send(self, command: bytes) -> None:
        self._socket.settimeout(_REPLY_S)
        self._socket.sendall(command)

    def lines(self, seconds: float) -> Iterator[bytes]:
        """The lines that come within this time, without the empty ones."""
        deadline = time.monotonic() + seconds
        byte_count = 0
        while True:
            while end := _LINE_END.search(self._received):
                line = self._received[: end.start()]
                self._received = self._received[end.end() :]
                if line:
                    yield line
            left_s = deadline - time.monotonic()
            if left_s <= 0:
                return
            self._socket.settimeout(left_s)
            try:
                chunk = self._socket.recv(4096)
            except TimeoutError:
                return
            if not chunk:
                raise ConnectionError("it closed the link")
            byte_count += len(chunk)
            if byte_count > _MOST_BYTES:
                raise ConnectionError("it sends far more than any code holds")
            self._received += chunk

    def close(self) -> None:
        self._socket.close()


class TcpReader(ABC):
    """It keeps its connection, and makes a new one after any fault. One thread at a time may use it."""

    GREETING: bytes = b""  #: sent once on each connection
    ASK_MODEL: bytes
    TRIGGER_ON: bytes
    TRIGGER_OFF: bytes
    REFUSAL_REMEDY: str

    def __init__(self, settings: Reader) -> None:
        self._settings = settings
        host, port = settings.address
        self._name = f"the reader at {host}:{port}"
        self._link: _Link | None = None
        self._unanswered: DeviceFault | None = None  # why the last trigger that brought no result did not
        self._quiet_until = -math.inf

    @staticmethod
    @abstractmethod
    def parse(line: bytes) -> Message:
        """Tell a result from the reply to a command."""

    def identify(self) -> str:
        with self._connected() as link:
            model, _ = self._synchronise(link)
        return model

    def read(self, count: int) -> tuple[bytes, ...]:
        is_triggered = False
        try:
            with self._connected() as link:
                self._synchronise(link)  # what comes before this reply is an earlier trigger's, or another client's
                is_triggered = True
                return self._trigger(link, count)
        except DeviceFault as fault:
            if is_triggered:
                self._unanswered = fault
                self._quiet_until = time.monotonic() + _QUIET_S
            raise

    def check(self) -> str:
        model = self.identify()
        result = b" ".join(self.read(1))
        if result in (b"", self._settings.no_read_text.encode()):
            return f"{model} answers a trigger, and sees no code just now"
        return f"{model} answers a trigger with {result.decode('utf-8', 'backslashreplace')!r}"

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link = None

    @contextlib.contextmanager
    def _connected(self) -> Iterator[_Link]:
        if self._unanswered is not None and time.monotonic() < self._quiet_until:
            raise DeviceFault(self._unanswered.problem, self._unanswered.remedy)
        was_reached = self._link is not None
        try:
            if self._link is None:
                self._link = _Link(self._settings.address)
                was_reached = True
                self._link.send(self.GREETING)
            yield self._link
        except (OSError, UnicodeError) as error:  # the second is for a host's name that cannot be one
            self.close()
            if was_reached:
                raise DeviceFault(f"{self._name} was lost: {error}", "check its power and its cable") from None
            remedy = "check its power and its cable, and reader.host and reader.port"
            raise DeviceFault(f"cannot reach {self._name}: {error}", remedy) from None
        except DeviceFault:
            self.close()
            raise

    def _synchronise(self, link: _Link) -> tuple[str, list[bytes]]:
        """Ask for the model. Returns it, and the results that came before it."""
        link.send(self.ASK_MODEL)
        results: list[bytes] = []
        refusal = None  # it may be of an earlier command, so the model may still come
        for message in map(self.parse, link.lines(_REPLY_S)):
            if message.kind == Kind.MODEL:
                return message.text, results
            if message.kind == Kind.RESULT:
                results.append(message.content)
            elif message.kind == Kind.REFUSAL:
                refusal = message
        if refusal is not None:
            raise DeviceFault(f"{self._name} refuses commands with {refusal.text}", self.REFUSAL_REMEDY)
        problem = f"{self._name} does not answer as a {self._settings.kind} reader does"
        raise DeviceFault(problem, "check reader.kind and reader.port, and that it asks for no login")

    def _trigger(self, link: _Link, count: int) -> tuple[bytes, ...]:
        link.send(self.TRIGGER_ON)
        results: list[bytes] = []
        for message in map(self.parse, link.lines(self._settings.timeout_ms / 1000)):
            if message.kind == Kind.REFUSAL:
                link.send(self.TRIGGER_OFF)  # an earlier connection may have left it on
                raise DeviceFault(f"{self._name} refuses the trigger with {message.text}", self.REFUSAL_REMEDY)
            if message.kind == Kind.RESULT:
                results.append(message.content)
                if self._is_complete(results, count):
                    break

        # A reader that has finished may refuse this, which does no harm.
        link.send(self.TRIGGER_OFF)
        if not results:
            results.append(self._last_result(link))
        _, further_results = self._synchronise(link)
        return (*results, *further_results)

    def _is_complete(self, results: list[bytes], count: int) -> bool:
        pieces = [piece for line in results for piece in line.split(self._settings.separator.encode())]
        return len(pieces) >= count or self._settings.no_read_text.encode() in pieces

    def _last_result(self, link: _Link) -> bytes:
        """What the reader sends when its trigger goes off."""
        for message in map(self.parse, link.lines(_REPLY_S)):
            if message.kind == Kind.RESULT:
                return message.content
        remedy = (
            f"have it send {self._settings.no_read_text} when it finds no code, end each result with CR, "
            "and keep its decoding time under reader.timeout_ms"
        )
        raise DeviceFault(f"{self._name} gave no result for a trigger", remedy)
