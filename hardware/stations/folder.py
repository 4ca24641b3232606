"""A drop folder, from which a person or a script takes each file to the marking program."""

from __future__ import annotations

import contextlib
import os
import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from curvemark import InputError, Line, Paths
from curvemark.export.vector_formats import FORMATS, to_format
from curvemark.fills.timing import marking
from hardware.faults import DeviceFault
from hardware.stations.base import NotSent, Order, Receipt

_POLL_S = 0.01  # between two looks for the program's sign

# The names that `FolderStation` gives. A job's id is twenty hex digits.
_OUR_NAME = re.compile(r"[0-9a-f]{20}_[A-Za-z0-9_-]+(?P<suffix>\..+)")
_OUR_TEMPORARY_NAME = re.compile(r"\.[0-9a-f]{20}\.part")
_VECTOR_SUFFIXES = {vector_format.suffix for vector_format in FORMATS.values()}


class FolderStation:
    """Writes JOB_PART.dxf. The file appears whole or not at all, and names sort in job order.

    The program marks a file on whatever lies under the head. So on a conveyor the folder holds a file of ours only
    while its part waits there.
    """

    def __init__(self, folder: Path, line: Line) -> None:
        self._folder = folder
        self._line = line
        self._is_on_conveyor = line.conveyor.mode != "none"

    def mark(self, order: Order) -> Receipt:
        if self._is_on_conveyor:
            return self._mark_and_wait(order)
        file = self._hand_over(order)
        return Receipt("delivered", file.name)

    def check(self) -> str:
        """Write to a file that no program would take for vectors, and remove it again."""
        try:
            with tempfile.NamedTemporaryFile(dir=self._folder, prefix=".check-", suffix=".part") as trial:
                trial.write(b"curvemark")
                trial.flush()
                os.fsync(trial.fileno())
        except OSError as error:
            problem = f"cannot write to the drop folder {self._folder}: {error.strerror}"
            raise DeviceFault(
                problem, "mount its share and let this user write there, or mend station.folder"
            ) from None
        return f"the drop folder {self._folder} takes files"

    def withdraw_leftovers(self) -> int:
        """On a conveyor, remove every file of ours, and return how many of them the program could have marked.

        Raises `OSError` if the folder cannot be read, or if such a file cannot be removed.
        """
        if not self._is_on_conveyor:
            return 0
        withdrawn = 0
        for file in list(self._folder.iterdir()):
            ours = _OUR_NAME.fullmatch(file.name)
            suffix = ours["suffix"] if ours else None
            if suffix in _VECTOR_SUFFIXES:
                file.unlink(missing_ok=True)
                withdrawn += 1
            elif suffix == self._line.station.done_suffix or _OUR_TEMPORARY_NAME.fullmatch(file.name):
                discard(file)
        return withdrawn

    def put(self, order: Order, paths: Paths, label: str = "") -> Path:
        """Write a file that starts nothing, because a program must be told to load it. `label` ends its name."""
        temporary = self._write_hidden(order, paths)
        try:
            return temporary.replace(self._file_for(order, label))
        except OSError as error:
            discard(temporary)
            raise NotSent(f"cannot write to {self._folder}: {error.strerror}") from error

    def close(self) -> None:
        pass

    def _file_for(self, order: Order, label: str = "") -> Path:
        suffix = FORMATS[self._line.station.format].suffix
        return self._folder / f"{order.job_id}_{safe_text(order.part_id)}{label}{suffix}"

    def _hand_over(self, order: Order) -> Path:
        """Write the file whose appearance starts the mark."""
        temporary = self._write_hidden(order, order.paths)
        try:
            order.check_time()
        except NotSent:
            discard(temporary)
            raise
        # On a network share a rename can fail and still have happened, so a failure here is not a `NotSent`.
        return temporary.replace(self._file_for(order))

    def _mark_and_wait(self, order: Order) -> Receipt:
        """Hand over the file, and return once the program has finished. However this ends, the file is withdrawn."""
        settings = self._line.station
        file = self._file_for(order)
        done_file = file.with_suffix(settings.done_suffix)
        order.check_time()  # with an expired order, a file in the folder may be that of the controller in charge
        folder_status = self._begin_with_empty_folder()
        try:
            self._hand_over(order)
            if settings.done_sign == "removed":
                self._await_sign(lambda: self._was_removed(file, folder_status), f"remove {file.name}")
            elif settings.done_sign == "file":
                self._await_sign(done_file.exists, f"write {done_file.name}")
            else:
                time.sleep(marking(order.paths, self._line.pen).time_s)
            time.sleep(settings.done_wait_s)
        finally:
            discard(file)
            discard(done_file)
        return Receipt("marked" if settings.done_sign == "file" else "delivered", file.name, waited_out=True)

    def _begin_with_empty_folder(self) -> os.stat_result:
        """Raise `NotSent` if an earlier part's file was still there. Returns the folder's status."""
        try:
            withdrawn = self.withdraw_leftovers()
            folder_status = self._folder.stat()
        except OSError as error:
            raise NotSent(f"cannot clear {self._folder}: {error.strerror}") from error
        if withdrawn:
            raise NotSent("an earlier part's file was still in the folder, and the program may be marking it")
        return folder_status

    def _was_removed(self, file: Path, folder_status: os.stat_result) -> bool:
        """Whether the file has gone from its folder. A share that is unmounted takes the folder away too."""
        return not file.exists() and os.path.samestat(self._folder.stat(), folder_status)

    def _await_sign(self, has_come: Callable[[], bool], action: str) -> None:
        """Look for the program's sign, for as long as the station's timeout allows."""
        timeout_s = self._line.station.timeout_s
        deadline = time.monotonic() + timeout_s
        while True:
            with contextlib.suppress(OSError):  # a share may be away for a moment
                if has_come():
                    return
            if time.monotonic() > deadline:
                raise TimeoutError(f"the marking program did not {action} within {timeout_s:g} s")
            time.sleep(_POLL_S)

    def _write_hidden(self, order: Order, paths: Paths) -> Path:
        """Write the vectors to the disk, under a temporary name."""
        content = encode(paths, self._line)
        temporary = self._folder / f".{order.job_id}.part"
        try:
            with temporary.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            discard(temporary)
            raise NotSent(f"cannot write to {self._folder}: {error.strerror}") from error
        return temporary


def encode(paths: Paths, line: Line) -> bytes:
    """The vectors in the station's format. Raises `NotSent` if that format cannot hold them."""
    try:
        return to_format(paths, line.station.format, line, line.station.with_z)
    except InputError as error:
        raise NotSent(error.message) from None


def discard(file: Path) -> None:
    """Remove a file if that is possible."""
    with contextlib.suppress(OSError):
        file.unlink()


def safe_text(text: str) -> str:
    """The text with an underscore for each character that might be unsafe in a file's name or in a command."""
    return re.sub(r"[^A-Za-z0-9-]", "_", text)
