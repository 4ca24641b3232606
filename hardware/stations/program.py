"""What the marking programs share that are told to load files from a drop folder, and then to start."""

from __future__ import annotations

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Generic, Protocol, TypeVar

from curvemark import Line, Paths
from curvemark.fills.timing import marking
from hardware.faults import DeviceFault
from hardware.stations.base import FellSilent, NotSent, Order, Receipt
from hardware.stations.folder import FolderStation, discard
from hardware.stations.mark_watch import MarkTimeout, MarkWatch

_CHECK_TIMEOUT_S = 3  # an idle program answers at once, and a person waits for the check
_LINK_ERRORS = (OSError, RuntimeError, ValueError)  # a lost link, a refusal, and text that makes no sense


class _Closable(Protocol):
    def close(self) -> None: ...


Link = TypeVar("Link", bound=_Closable)

#: Starts a mark that was loaded, and returns whether the program then confirmed its end.
Start = Callable[[MarkWatch], bool]


class OrderFiles:
    """The files of one order in the drop folder."""

    def __init__(self, drop_folder: FolderStation, order: Order, remote_folder: str) -> None:
        self._drop_folder = drop_folder
        self._order = order
        self._remote_folder = remote_folder
        self._files: list[Path] = []

    @property
    def first_name(self) -> str:
        return self._files[0].name

    def add(self, paths: Paths, label: str = "") -> str:
        """Write a file of these vectors, and return its path as the marking PC names it."""
        file = self._drop_folder.put(self._order, paths, label)
        self._files.append(file)
        if not self._remote_folder:
            return str(file.resolve())
        separator = "\\" if "\\" in self._remote_folder else "/"
        return self._remote_folder.rstrip("/\\") + separator + file.name

    def discard(self) -> None:
        for file in self._files:
            discard(file)
        self._files.clear()


class ProgramStation(ABC, Generic[Link]):
    """A program that loads, starts, and is then asked whether it has finished. Each mark gets a link of its own.

    A failure before the start leaves the part unmarked, and is a `NotSent`. After it, the laser may have fired.
    """

    _NAME: str  # of the program, in messages
    _REMEDY: str  # for a program that does not answer as it should

    def __init__(self, drop_folder: FolderStation, line: Line) -> None:
        self._drop_folder = drop_folder
        self._line = line
        self._settings = line.station

    def mark(self, order: Order) -> Receipt:
        modelled_s = marking(order.paths, self._line.pen).time_s
        files = OrderFiles(self._drop_folder, order, self._settings.remote_folder)
        with contextlib.ExitStack() as cleanup:
            try:
                link = self._connect(self._settings.timeout_s)
                cleanup.callback(link.close)
                start = self._load(link, order, files)
                order.check_time()
            except NotSent:
                files.discard()
                raise
            except _LINK_ERRORS as error:
                files.discard()
                raise NotSent(f"{self._NAME} did not load it: {error}") from None

            try:
                is_confirmed = start(MarkWatch(self._settings, modelled_s))
            except MarkTimeout:
                raise
            except OSError as error:
                raise FellSilent(f"the link to {self._NAME} failed: {error}") from error

        receipt = Receipt("marked" if is_confirmed else "delivered", files.first_name)
        if is_confirmed:
            files.discard()
        return receipt

    def check(self) -> str:
        about_folder = self._drop_folder.check()
        program = f"{self._NAME} at {self._settings.host}:{self._settings.port}"
        try:
            with contextlib.closing(self._connect(min(self._settings.timeout_s, _CHECK_TIMEOUT_S))) as link:
                state = self._describe(link)
        except _LINK_ERRORS as error:
            raise DeviceFault(f"cannot talk to {program}: {error}", self._REMEDY) from None
        return f"{program} {state}; {about_folder}"

    def close(self) -> None:
        self._drop_folder.close()

    @abstractmethod
    def _connect(self, timeout_s: float) -> Link:
        """A link on which a reply is awaited for this long."""

    @abstractmethod
    def _load(self, link: Link, order: Order, files: OrderFiles) -> Start:
        """Write the order's files and have the program load them. This must not fire."""

    @abstractmethod
    def _describe(self, link: Link) -> str:
        """Ask only questions, and say what state the program is in, such as "is idle"."""
