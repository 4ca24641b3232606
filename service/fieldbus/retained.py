"""Small files in which the handshake keeps what must outlive a restart. They do not depend on Redis."""

from __future__ import annotations

import os
import threading
from pathlib import Path


class RetainedFile:
    """A file of a fixed size that is overwritten in place, which works on a full disk too. A new one holds NULs."""

    def __init__(self, path: Path, size: int) -> None:
        self._path = path
        self._size = size
        self._lock = threading.Lock()
        self._is_saved = False
        try:
            self.content = path.read_bytes()[:size].ljust(size, b"\0")
            self._is_saved = True
        except FileNotFoundError:
            self.content = bytes(size)
            self.catch_up()

    def save(self, content: bytes, sync: bool = True) -> None:
        """Replace the content, padded with NULs. Without `sync` it outlives this process, but not a power cut.

        A failure raises no error, since the line must go on. `catch_up` tells of it.
        """
        with self._lock:
            self.content = content.ljust(self._size, b"\0")
            self._write(sync)

    def catch_up(self) -> bool:
        """Write the content again if the last try failed. Returns whether the file is now up to date."""
        with self._lock:
            if not self._is_saved:
                self._write(sync=True)
            return self._is_saved

    def _write(self, sync: bool) -> None:
        try:
            with self._path.open("r+b" if self._path.exists() else "wb") as file:
                written = os.pwrite(file.fileno(), self.content, 0)
                if sync:
                    os.fsync(file.fileno())
            self._is_saved = written == self._size
        except OSError:
            self._is_saved = False
