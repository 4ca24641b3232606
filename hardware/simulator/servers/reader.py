"""The simulated reader's TCP port, which speaks as a DataMan or a Keyence SR does.

It has its own reading of both protocols, so that it cannot agree with the drivers by sharing their code.
"""

from __future__ import annotations

import contextlib
import re
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator, Sequence

from curvemark.config.reader import Reader
from hardware.simulator.reader import Symbol

_FRAME_S = 0.04  # while its trigger is on, it takes a picture this often until it finds a code
_POLL_S = 0.05  # the server looks this often whether it is to stop
_DMCC_COMMAND = re.compile(r"\|\|[\d:]*>(.*)")

#: Takes a picture now, and gives the codes in it.
Look = Callable[[], Sequence[Symbol]]


class _Session:
    """One client's connection. A trigger stays on until a code is found or the client turns it off."""

    def __init__(self, link: socket.socket, settings: Reader, look: Look) -> None:
        self._link = link
        self._settings = settings
        self._look = look
        self._is_dataman = settings.kind == "dataman"
        self._gives_status = False  # a DataMan starts out silent
        self._is_triggered = False

    def run(self) -> None:
        received = b""
        while True:
            self._link.settimeout(_FRAME_S if self._is_triggered else None)
            with contextlib.suppress(TimeoutError):
                chunk = self._link.recv(1024)
                if not chunk:
                    return
                *commands, received = (received + chunk).split(b"\r\n" if self._is_dataman else b"\r")
                for command in commands:
                    self._obey(command.decode("latin-1"))
            self._take_picture()

    def _obey(self, command: str) -> None:
        if not self._is_dataman:
            self._obey_keyence(command)
        elif framed := _DMCC_COMMAND.fullmatch(command):
            self._obey_dataman(framed[1].upper())

    def _obey_dataman(self, command: str) -> None:
        if command in ("SET COM.DMCC-RESPONSE 0", "SET COM.DMCC-RESPONSE 1"):
            self._gives_status = command.endswith("1")
            self._reply_dataman(0)
        elif command == "GET DEVICE.TYPE":
            self._reply_dataman(0, "DM-SIMULATED")
        elif command == "TRIGGER ON":
            self._reply_dataman(104 if self._is_triggered else 0)  # 104 refuses a command for the reader's state
            self._turn_on()
        elif command == "TRIGGER OFF":
            self._reply_dataman(0)
            self._turn_off()
        else:
            self._reply_dataman(101)  # no such command

    def _reply_dataman(self, status: int, value: str = "") -> None:
        if self._gives_status:
            self._send(f"||[{status}]{value}".encode())
        elif value:
            self._send(value.encode())

    def _obey_keyence(self, command: str) -> None:
        if command == "KEYENCE":
            self._send(b"OK,KEYENCE,SR-SIMULATED,1.00")
        elif command == "LON":
            self._send(b"ER,LON,20" if self._is_triggered else b"OK,LON")
            self._turn_on()
        elif command == "LOFF":
            self._send(b"OK,LOFF" if self._is_triggered else b"ER,LOFF,20")
            self._turn_off()
        else:
            self._send(f"ER,{command},00".encode("latin-1"))

    def _turn_on(self) -> None:
        self._is_triggered = True
        self._take_picture()

    def _turn_off(self) -> None:
        if self._is_triggered:
            self._send(self._settings.no_read_text.encode())
        self._is_triggered = False

    def _take_picture(self) -> None:
        symbols = self._look() if self._is_triggered else ()
        if symbols:
            self._is_triggered = False
            self._send(self._settings.separator.encode().join(map(self._written, symbols)))

    def _written(self, symbol: Symbol) -> bytes:
        content = symbol.content.replace(b"\x1d", self._settings.group_separator.encode())
        return symbol.identifier.encode() + content

    def _send(self, line: bytes) -> None:
        self._link.sendall(line + (b"\r\n" if self._is_dataman else b"\r"))


@contextlib.contextmanager
def serving_reader(settings: Reader, look: Look, host: str, port: int) -> Iterator[int]:
    """Be the reader that `settings` describe, in the background. Gives the port, which a `port` of 0 leaves open."""
    links: set[socket.socket] = set()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            links.add(self.request)
            with contextlib.suppress(OSError):  # a client that hangs up is no error
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                _Session(self.request, settings, look).run()
            links.discard(self.request)

    class Server(socketserver.ThreadingTCPServer):
        allow_reuse_address = True
        daemon_threads = True

    with Server((host, port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(_POLL_S,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            for link in list(links):
                with contextlib.suppress(OSError):
                    link.shutdown(socket.SHUT_RDWR)
