"""A drop folder that a marking program watches."""

from __future__ import annotations

import contextlib
import os
import re
from pathlib import Path

from curvemark import to_dxf
from hardware.stations.base import NotSent, Order, Receipt


class FolderStation:
    """Writes JOB_PART.dxf. The file appears whole or not at all, and names sort in job order."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def mark(self, order: Order) -> Receipt:
        name = f"{order.job_id}_{re.sub(r'[^A-Za-z0-9-]', '_', order.part_id)}.dxf"
        temporary = self._folder / f".{order.job_id}.part"
        try:
            with temporary.open("wb") as file:
                file.write(to_dxf(order.paths))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            with contextlib.suppress(OSError):
                temporary.unlink()
            raise NotSent(f"cannot write to {self._folder}: {error.strerror}") from error
        temporary.replace(self._folder / name)  # on a network share this can fail and still have happened
        return Receipt("delivered", name)

    def close(self) -> None:
        pass
