"""Marking programs that take lines of text over TCP, and load the vectors from a shared folder."""

from __future__ import annotations

import contextlib
import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable

from curvemark.config.station import Command
from curvemark.config.station import Station as StationSettings
from hardware.stations.base import NotSent, Order, Receipt
from hardware.stations.folder import FolderStation, plain

_POLL_S = 0.01
_LONGEST_REPLY = 4096


class _Link:
    """One command, then its reply."""

    def __init__(self, settings: StationSettings) -> None:
        self._socket = socket.create_connection((settings.host, settings.port), min(settings.timeout_s, 2))
        self._socket.settimeout(settings.timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies, self._encoding = self._socket.makefile("rb"), settings.encoding

    def ask(self, command: str, lines: int = 1, failure: str = r"(?!)") -> str:
        """A first line that matches `failure` is the whole reply."""
        self._socket.sendall(command.encode(self._encoding) + b"\n")
        reply: list[str] = []
        for _ in range(lines):
            line = self._replies.readline(_LONGEST_REPLY)
            if not line.endswith(b"\n"):
                raise ConnectionError(f"the station closed the link after {command!r}")
            reply.append(line.decode(self._encoding, "replace").strip())
            if re.search(failure, reply[0]):
                raise RuntimeError(f"the station answered {reply[0]!r} to {command!r}")
        return "\n".join(reply)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


class _TextStation(ABC):
    """Load, start, wait. Up to the start a failure leaves the part unmarked; from there on nobody knows."""

    def __init__(self, files: FolderStation, settings: StationSettings) -> None:
        self._files, self._settings = files, settings

    def mark(self, order: Order) -> Receipt:
        with contextlib.ExitStack() as cleanup:
            file = self._files.write(order, fires=False)
            remote = self._settings.remote_folder
            path = (
                remote.rstrip("/\\") + ("\\" if "\\" in remote else "/") + file.name if remote else str(file.resolve())
            )
            try:
                link = cleanup.enter_context(contextlib.closing(_Link(self._settings)))
                self._load(link, order, path)
                order.await_start()
            except (OSError, RuntimeError, ValueError, NotSent) as error:
                file.unlink(missing_ok=True)
                raise (
                    error if isinstance(error, NotSent) else NotSent(f"the station did not load it: {error}")
                ) from None
            if not self._fire(link, order, path):
                return Receipt("delivered", file.name)
            with contextlib.suppress(OSError):
                file.unlink()
            return Receipt("marked", file.name)

    def _wait(self, finished: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._settings.timeout_s
        while not finished():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the station was still marking after {self._settings.timeout_s:g} s")
            time.sleep(_POLL_S)

    @abstractmethod
    def _load(self, link: _Link, order: Order, path: str) -> None: ...

    @abstractmethod
    def _fire(self, link: _Link, order: Order, path: str) -> bool:
        """Start the mark. True if the station then confirmed its end."""

    def close(self) -> None:
        self._files.close()


class SamlightStation(_TextStation):
    """SCAPS SAMLight's Client Control Interface in ASCII mode. A call returns 1 on success."""

    _ENTITY = '"curvemark"'
    _IMPORT_FLAGS = 0x8 | 0x20000 | 0x4000000  # keep the order, close no paths, no dialogs; and never centre
    _NEW_JOB = _EXECUTION_STATUS = 3
    _LONGEST_CALL = 500
    _FAILED = r"^(?!1$)"

    def _load(self, link: _Link, order: Order, path: str) -> None:
        quoted = path.replace('"', '""')
        call = f'ScCciImport({self._ENTITY}, "{quoted}", "dxf", 1.0, {self._IMPORT_FLAGS})'
        if len(call) >= self._LONGEST_CALL:
            raise ValueError(f"the path is too long for SAMLight: {path}")
        link.ask("ScCciIsMarking()", failure=r"^(?!0$)")
        link.ask(f"ScCciExecCommand({self._NEW_JOB})", failure=self._FAILED)
        link.ask(call, failure=self._FAILED)

    def _fire(self, link: _Link, order: Order, path: str) -> bool:
        link.ask(f"ScCciMarkEntityByName({self._ENTITY}, 0)", failure=self._FAILED)
        try:
            self._wait(lambda: link.ask("ScCciIsMarking()", failure=r"^(?![01]$)") == "0")
        except TimeoutError:
            with contextlib.suppress(OSError):
                link.ask("ScCciStopMarking()", lines=0)
            raise
        if (status := link.ask(f"ScCciGetLongValue({self._EXECUTION_STATUS})")) != "0":
            raise RuntimeError(f"SAMLight stopped the mark early (execution status {status})")
        return True


class TemplateStation(_TextStation):
    """The operator's own commands, for BeamServer and its like. Only plain characters are ever put into them."""

    def _load(self, link: _Link, order: Order, path: str) -> None:
        for command in self._settings.load:
            self._send(link, command, order, path)

    def _fire(self, link: _Link, order: Order, path: str) -> bool:
        for command in self._settings.start:
            self._send(link, command, order, path)
        if (status := self._settings.finished) is not None:
            self._wait(lambda: bool(re.search(status.expect, self._ask(link, status, order, path))))
        return status is not None

    def _send(self, link: _Link, command: Command, order: Order, path: str) -> None:
        if not re.search(command.expect, reply := self._ask(link, command, order, path)):
            raise RuntimeError(f"the station answered {reply!r} to {command.send!r}")

    def _ask(self, link: _Link, command: Command, order: Order, path: str) -> str:
        values = {"file": path, "job": order.job_id, "part": plain(order.part_id)}
        text = re.sub(r"\{(file|job|part)\}", lambda match: values[match[1]], command.send)
        return link.ask(text, command.lines, self._settings.failure)
