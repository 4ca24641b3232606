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
        self._folder, self._line = folder, line

    def mark(self, order: Order) -> Receipt:
        return Receipt("delivered", self.write(order, fires=True).name)

    def write(self, order: Order, fires: bool) -> Path:
        """`fires` if the file's appearance is itself what starts the mark."""
        settings = self._line.station
        name = f"{order.job_id}_{plain(order.part_id)}{FORMATS[settings.format].suffix}"
        temporary = self._folder / f".{order.job_id}.part"
        try:
            with temporary.open("wb") as file:
                file.write(to_format(order.paths, settings.format, self._line, settings.with_z))
                file.flush()
                os.fsync(file.fileno())
            if not fires:
                return temporary.replace(self._folder / name)
            order.await_start()
        except (OSError, NotSent) as error:
            with contextlib.suppress(OSError):
                temporary.unlink()
            if isinstance(error, NotSent):
                raise
            raise NotSent(f"cannot write to {self._folder}: {error.strerror}") from error
        return temporary.replace(self._folder / name)  # on a network share this can fail and still have happened

    def close(self) -> None:
        pass


def plain(text: str) -> str:
    """Text that is safe in a file's name and in any command."""
    return re.sub(r"[^A-Za-z0-9-]", "_", text)
