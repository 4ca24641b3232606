"""Marking programs that take lines of text over TCP, and load the vectors from a shared folder."""

from __future__ import annotations

import contextlib
import re
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from curvemark.config.station import Command
from curvemark.config.station import Station as StationSettings
from hardware.stations.base import NotSent, Order, Receipt
from hardware.stations.folder import FolderStation, discard, safe_text

_CONNECT_TIMEOUT_S = 2
_POLL_S = 0.01  # between two questions whether the mark has ended
_LONGEST_REPLY_LINE = 4096  # bytes
_MATCHES_NOTHING = r"(?!)"
_COMMAND_PLACEHOLDER = re.compile(r"\{(file|job|part)\}")


class _Connection:
    """A connection to the marking program, over which each command is followed by its reply."""

    def __init__(self, settings: StationSettings) -> None:
        connect_timeout = min(settings.timeout_s, _CONNECT_TIMEOUT_S)
        self._socket = socket.create_connection((settings.host, settings.port), connect_timeout)
        self._socket.settimeout(settings.timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._encoding = settings.encoding

    def ask(self, command: str, lines: int = 1, failure: str = _MATCHES_NOTHING) -> str:
        """Send a command, and read a reply of so many lines.

        A first line that matches the regular expression `failure` is the whole reply, and raises `RuntimeError`.
        """
        self._socket.sendall(command.encode(self._encoding) + b"\n")
        reply: list[str] = []
        for _ in range(lines):
            line = self._replies.readline(_LONGEST_REPLY_LINE)
            if not line.endswith(b"\n"):
                raise ConnectionError(f"the station closed the link after {command!r}")
            text = line.decode(self._encoding, "replace")
            reply.append(text.strip())
            if re.search(failure, reply[0]):
                raise RuntimeError(f"the station answered {reply[0]!r} to {command!r}")
        return "\n".join(reply)

    def close(self) -> None:
        self._replies.close()
        self._socket.close()


class _TextStation(ABC):
    """A station that is told to load a file and to start, and is then asked whether it has finished.

    A failure before the start leaves the part unmarked, and is a `NotSent`. After it, the laser may have fired.
    """

    def __init__(self, drop_folder: FolderStation, settings: StationSettings) -> None:
        self._drop_folder = drop_folder
        self._settings = settings

    def mark(self, order: Order) -> Receipt:
        file = self._drop_folder.write(order, fires=False)
        path = self._path_for_station(file)
        with contextlib.ExitStack() as cleanup:
            try:
                connection = _Connection(self._settings)
                cleanup.callback(connection.close)
                self._load(connection, order, path)
                order.await_start()
            except NotSent:
                file.unlink(missing_ok=True)
                raise
            except (OSError, RuntimeError, ValueError) as error:
                file.unlink(missing_ok=True)
                raise NotSent(f"the station did not load it: {error}") from None

            is_confirmed = self._fire(connection, order, path)
            if not is_confirmed:
                return Receipt("delivered", file.name)
            discard(file)
            return Receipt("marked", file.name)

    def close(self) -> None:
        self._drop_folder.close()

    @abstractmethod
    def _load(self, connection: _Connection, order: Order, path: str) -> None:
        """Have the station load the file that it knows as `path`. This must not fire."""

    @abstractmethod
    def _fire(self, connection: _Connection, order: Order, path: str) -> bool:
        """Start the mark. Returns whether the station then confirmed its end."""

    def _path_for_station(self, file: Path) -> str:
        """The path of a file in the drop folder, as the marking PC names it."""
        remote_folder = self._settings.remote_folder
        if not remote_folder:
            return str(file.resolve())
        separator = "\\" if "\\" in remote_folder else "/"
        return remote_folder.rstrip("/\\") + separator + file.name

    def _wait_until(self, has_finished: Callable[[], bool]) -> None:
        """Ask again and again whether the mark has ended, for as long as the station's timeout allows."""
        deadline = time.monotonic() + self._settings.timeout_s
        while not has_finished():
            if time.monotonic() > deadline:
                raise TimeoutError(f"the station was still marking after {self._settings.timeout_s:g} s")
            time.sleep(_POLL_S)


class SamlightStation(_TextStation):
    """SCAPS SAMLight's Client Control Interface in ASCII mode. A call returns 1 on success."""

    _ENTITY = '"curvemark"'  # the name that the imported drawing gets
    # Keep the order, close no paths, and show no dialogs. The flag that centres the drawing must never be set.
    _IMPORT_FLAGS = 0x8 | 0x20000 | 0x4000000
    _NEW_JOB = 3  # a command of ScCciExecCommand
    _EXECUTION_STATUS = 3  # a value of ScCciGetLongValue
    _LONGEST_CALL = 500  # characters

    # The replies that count as a failure, as regular expressions.
    _ANY_BUT_0 = r"^(?!0$)"
    _ANY_BUT_1 = r"^(?!1$)"
    _ANY_BUT_0_OR_1 = r"^(?![01]$)"

    def _load(self, connection: _Connection, order: Order, path: str) -> None:
        escaped_path = path.replace('"', '""')
        import_call = f'ScCciImport({self._ENTITY}, "{escaped_path}", "dxf", 1.0, {self._IMPORT_FLAGS})'
        if len(import_call) >= self._LONGEST_CALL:
            raise ValueError(f"the path is too long for SAMLight: {path}")
        connection.ask("ScCciIsMarking()", failure=self._ANY_BUT_0)
        connection.ask(f"ScCciExecCommand({self._NEW_JOB})", failure=self._ANY_BUT_1)
        connection.ask(import_call, failure=self._ANY_BUT_1)

    def _fire(self, connection: _Connection, order: Order, path: str) -> bool:
        def has_finished() -> bool:
            reply = connection.ask("ScCciIsMarking()", failure=self._ANY_BUT_0_OR_1)
            return reply == "0"

        connection.ask(f"ScCciMarkEntityByName({self._ENTITY}, 0)", failure=self._ANY_BUT_1)
        try:
            self._wait_until(has_finished)
        except TimeoutError:
            with contextlib.suppress(OSError):
                connection.ask("ScCciStopMarking()", lines=0)
            raise
        status = connection.ask(f"ScCciGetLongValue({self._EXECUTION_STATUS})")
        if status != "0":
            raise RuntimeError(f"SAMLight stopped the mark early (execution status {status})")
        return True


class TemplateStation(_TextStation):
    """A station that takes the commands that line.toml gives, such as BeamServer.

    A part id is put into a command only as `safe_text`.
    """

    def _load(self, connection: _Connection, order: Order, path: str) -> None:
        for command in self._settings.load:
            self._execute(connection, command, order, path)

    def _fire(self, connection: _Connection, order: Order, path: str) -> bool:
        for command in self._settings.start:
            self._execute(connection, command, order, path)
        query = self._settings.finished
        if query is None:
            return False

        def has_finished() -> bool:
            reply = self._ask(connection, query, order, path)
            return bool(re.search(query.expect, reply))

        self._wait_until(has_finished)
        return True

    def _execute(self, connection: _Connection, command: Command, order: Order, path: str) -> None:
        """Send a command whose reply must be as expected."""
        reply = self._ask(connection, command, order, path)
        if not re.search(command.expect, reply):
            raise RuntimeError(f"the station answered {reply!r} to {command.send!r}")

    def _ask(self, connection: _Connection, command: Command, order: Order, path: str) -> str:
        """Send a command with its placeholders filled in, and return the reply."""
        values = {"file": path, "job": order.job_id, "part": safe_text(order.part_id)}
        text = _COMMAND_PLACEHOLDER.sub(lambda match: values[match[1]], command.send)
        return connection.ask(text, command.lines, self._settings.failure)
