"""Marking programs that take lines of text over TCP, and load the vectors from a shared folder."""

from __future__ import annotations

import contextlib
import re
import socket
import statistics
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from curvemark import Line
from curvemark.config.station import Command
from curvemark.config.station import Station as StationSettings
from curvemark.fills.timing import marking
from hardware.stations.base import NotSent, Order, Receipt
from hardware.stations.folder import FolderStation, discard, safe_text

_CONNECT_TIMEOUT_S = 2
_POLL_S = 0.01  # between two questions whether the mark has ended
_FIRST_POLL_S = 0.001  # between two questions whether it has begun; brief, so that a short mark is seen
_LONGEST_START_S = 1.0  # a mark that is too short to be seen is given this long to happen
_LEAST_SHARE_OF_MODEL = 0.5  # a real mark takes at least this share of its modelled time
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


class _MarkWatch:
    """Follows one mark by asking whether it has finished. Make it just before the start is sent.

    A program says "finished" both before a mark and after it, so that answer counts only once it was seen to work.
    """

    def __init__(self, settings: StationSettings, modelled_s: float) -> None:
        self._settings = settings
        self._shortest_mark_s = _LEAST_SHARE_OF_MODEL * modelled_s
        self._started = time.monotonic()

    def await_end(self, says_finished: Callable[[], bool]) -> bool:
        """Returns whether the mark is confirmed. It is not if it can have come and gone between two answers.

        Raises `TimeoutError` if it does not begin, or does not end, within the station's timeout.
        """
        if self._settings.busy_at_once:
            self._await_finished(says_finished, earliest_s=0.0)
            return True
        if not self._await_work(says_finished):
            return False
        # A program may work for a moment, as on its file, and be idle again before the mark.
        self._await_finished(says_finished, earliest_s=self._shortest_mark_s)
        return True

    def _await_work(self, says_finished: Callable[[], bool]) -> bool:
        """Returns True once the station works, and False once a mark that cannot be seen has had its time."""
        timeout_s = self._settings.timeout_s
        patience_s = min(_LONGEST_START_S, timeout_s)
        gaps_s: list[float] = []  # from the start to the first answer, and then from each answer to the next
        answered_s = 0.0
        while answered_s < patience_s:
            if not says_finished():
                return True
            elapsed_s = self._elapsed_s()
            gaps_s.append(elapsed_s - answered_s)
            answered_s = elapsed_s
            time.sleep(_FIRST_POLL_S)

        # The first gap is long if the program holds back its answer until it has marked. Of the others the usual one
        # counts, so that one stall of this machine does not excuse a mark that never began.
        blind_s = max(gaps_s[0], statistics.median(gaps_s))
        if self._shortest_mark_s <= blind_s:
            return False
        while says_finished():
            if self._elapsed_s() > timeout_s:
                raise TimeoutError(f"the station was not seen to begin the mark within {timeout_s:g} s")
            time.sleep(_FIRST_POLL_S)
        return True

    def _await_finished(self, says_finished: Callable[[], bool], earliest_s: float) -> None:
        """Ask until the station says that it has finished, no sooner than `earliest_s` after the start."""
        timeout_s = self._settings.timeout_s
        earliest_s = min(earliest_s, timeout_s)
        while not says_finished() or self._elapsed_s() < earliest_s:
            if self._elapsed_s() > timeout_s:
                raise TimeoutError(f"the station was still marking after {timeout_s:g} s")
            time.sleep(_POLL_S)

    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started


class _TextStation(ABC):
    """A station that is told to load a file and to start, and is then asked whether it has finished.

    A failure before the start leaves the part unmarked, and is a `NotSent`. After it, the laser may have fired.
    """

    def __init__(self, drop_folder: FolderStation, line: Line) -> None:
        self._drop_folder = drop_folder
        self._settings = line.station
        self._pen = line.pen

    def mark(self, order: Order) -> Receipt:
        modelled_s = marking(order.paths, self._pen).time_s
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

            watch = _MarkWatch(self._settings, modelled_s)
            is_confirmed = self._fire(connection, order, path, watch)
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
    def _fire(self, connection: _Connection, order: Order, path: str, watch: _MarkWatch) -> bool:
        """Start the mark. Returns whether the station then confirmed its end."""

    def _path_for_station(self, file: Path) -> str:
        """The path of a file in the drop folder, as the marking PC names it."""
        remote_folder = self._settings.remote_folder
        if not remote_folder:
            return str(file.resolve())
        separator = "\\" if "\\" in remote_folder else "/"
        return remote_folder.rstrip("/\\") + separator + file.name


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

    def _fire(self, connection: _Connection, order: Order, path: str, watch: _MarkWatch) -> bool:
        def says_finished() -> bool:
            reply = connection.ask("ScCciIsMarking()", failure=self._ANY_BUT_0_OR_1)
            return reply == "0"

        connection.ask(f"ScCciMarkEntityByName({self._ENTITY}, 0)", failure=self._ANY_BUT_1)
        try:
            is_confirmed = watch.await_end(says_finished)
        except TimeoutError:
            with contextlib.suppress(OSError):
                connection.ask("ScCciStopMarking()", lines=0)
            raise
        status = connection.ask(f"ScCciGetLongValue({self._EXECUTION_STATUS})")
        if status != "0":
            raise RuntimeError(f"SAMLight stopped the mark early (execution status {status})")
        return is_confirmed


class TemplateStation(_TextStation):
    """A station that takes the commands that line.toml gives, such as BeamServer.

    A part id is put into a command only as `safe_text`.
    """

    def _load(self, connection: _Connection, order: Order, path: str) -> None:
        for command in self._settings.load:
            self._execute(connection, command, order, path)

    def _fire(self, connection: _Connection, order: Order, path: str, watch: _MarkWatch) -> bool:
        for command in self._settings.start:
            self._execute(connection, command, order, path)
        query = self._settings.finished
        if query is None:
            return False

        def says_finished() -> bool:
            reply = self._ask(connection, query, order, path)
            return bool(re.search(query.expect, reply))

        return watch.await_end(says_finished)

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
