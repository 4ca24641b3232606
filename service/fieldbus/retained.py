"""Small files in which the handshake keeps what must outlive a restart. They do not depend on Redis."""

from __future__ import annotations

import os
import struct
import threading
from pathlib import Path

from service.fieldbus.registers import FIRST_OUTPUT, PART_ID_REGISTERS, TEXT_REGISTERS, Input, InputRegisters

# A PLC may write these once, or only when they change. The rest it writes all the time, or at each start.
_JOB_AND_COMMAND_REGISTERS = (
    Input.COMMAND,
    Input.RECIPE,
    *PART_ID_REGISTERS,
    *range(Input.FIELD, Input.FIELD + TEXT_REGISTERS),
)
_COUNT_REGISTERS = (Input.ENCODER, Input.TRIGGER_COUNT, Input.TRIGGER_COUNT + 1)
_RETAINED_REGISTERS = _JOB_AND_COMMAND_REGISTERS + _COUNT_REGISTERS

_REGISTERS_LAYOUT = struct.Struct(f">{FIRST_OUTPUT}H")  # less than a sector, so a disk writes it whole or not at all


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


class RetainedRegisters:
    """Keeps the input registers that a PLC need not write again after the service has restarted."""

    def __init__(self, path: Path) -> None:
        self.file = RetainedFile(path, _REGISTERS_LAYOUT.size)

    def load(self) -> InputRegisters:
        """The retained registers as they were last written, and 0 in all others."""
        return InputRegisters(_REGISTERS_LAYOUT.unpack(self.file.content))

    def save(self, before: InputRegisters, after: InputRegisters) -> None:
        """Keep the registers as a write has left them. Counts change too often to wait for the disk."""
        if not has_retained_change(before, after):
            return
        words = [word if address in _RETAINED_REGISTERS else 0 for address, word in enumerate(after.words)]
        self.file.save(_REGISTERS_LAYOUT.pack(*words), sync=_differ(before, after, _JOB_AND_COMMAND_REGISTERS))


def has_retained_change(before: InputRegisters, after: InputRegisters) -> bool:
    return _differ(before, after, _RETAINED_REGISTERS)


def _differ(before: InputRegisters, after: InputRegisters, addresses: tuple[int, ...]) -> bool:
    return any(before.words[address] != after.words[address] for address in addresses)
