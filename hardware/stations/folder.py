"""A drop folder that a marking program watches."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path

from curvemark import Line
from curvemark.export.vector_formats import FORMATS, to_format
from hardware.stations.base import NotSent, Order, Receipt


class FolderStation:
    """Writes JOB_PART.dxf. The file appears whole or not at all, and names sort in job order."""

    def __init__(self, folder: Path, line: Line) -> None:
        self._folder = folder
        self._line = line

    def mark(self, order: Order) -> Receipt:
        file = self.write(order, fires=True)
        return Receipt("delivered", file.name)

    def write(self, order: Order, fires: bool) -> Path:
        """Write the vectors under a temporary name, then rename the file. Returns its final path.

        `fires` says that the file's appearance is itself what starts the mark, so that it must wait for the start.
        """
        suffix = FORMATS[self._line.station.format].suffix
        final = self._folder / f"{order.job_id}_{safe_text(order.part_id)}{suffix}"
        temporary = self._folder / f".{order.job_id}.part"
        try:
            self._write_to_disk(order, temporary)
            if not fires:
                return temporary.replace(final)
            order.await_start()
        except NotSent:
            discard(temporary)
            raise
        except OSError as error:
            discard(temporary)
            raise NotSent(f"cannot write to {self._folder}: {error.strerror}") from error
        # On a network share a rename can fail and still have happened, so a failure here is not a `NotSent`.
        return temporary.replace(final)

    def close(self) -> None:
        pass

    def _write_to_disk(self, order: Order, path: Path) -> None:
        settings = self._line.station
        with path.open("wb") as file:
            content = to_format(order.paths, settings.format, self._line, settings.with_z)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def discard(file: Path) -> None:
    """Remove a file if that is possible."""
    with contextlib.suppress(OSError):
        file.unlink()


def safe_text(text: str) -> str:
    """The text with an underscore for each character that might be unsafe in a file's name or in a command."""
    return re.sub(r"[^A-Za-z0-9-]", "_", text)
