"""Code readers: a driver for each `reader.kind` of line.toml."""

from __future__ import annotations

from curvemark import Line
from hardware.readers.base import CodeReader
from hardware.readers.dataman import DataManReader
from hardware.readers.keyence import KeyenceReader


def open_reader(line: Line) -> CodeReader | None:
    """The reader that line.toml names, or None if it names none. It connects when it is first used."""
    if line.reader.kind == "dataman":
        return DataManReader(line.reader)
    if line.reader.kind == "keyence":
        return KeyenceReader(line.reader)
    return None
