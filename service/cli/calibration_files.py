"""The files of a calibration: the crosses to mark, the table of measurements, and line.toml."""

from __future__ import annotations

import contextlib
import re
import tomllib
from pathlib import Path
from typing import Any

import click
import numpy as np
import tomlkit

import curvemark
from curvemark import InputError, Line
from curvemark.errors import Malformed
from curvemark.fileio.reading import decode, read_bytes, reading
from curvemark.fileio.tables import read_table
from curvemark.fileio.writing import write_files
from curvemark.numerics.arrays import Floats

_WORKBOOK_SIGNS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .ods begin, and how .xls does
_IN_BEFORE_UNIT = re.compile(r"\bin (?=(mm|cm|m|um|\xb5m|inch(es)?)\b)", re.IGNORECASE)  # "x in mm" names no inches
_MM_AFTER_NUMBER = re.compile(r"(?<=\d)[ \xa0]?mm\b")
_NUMBER_WITH_UNIT = re.compile(
    r"(?:^|[,;\t|])[\" ]*[-+]?[\d.]+ ?(cm|m|um|\xb5m|in|inch|inches|thou|mil)[\" ]*(?:$|[,;\t|])"
)
_UNIT_NAMES = {"in": "inches", "m": "metres", "um": "micrometres"}


def write_crosses_and_table(places: Floats, rows: list[str], table_file: Path) -> Path:
    """Write the table, and beside it a DXF with a cross at each of `places`, (n, 2) mm. Return the DXF's path."""
    from hardware.calibration.head import crosses

    drawing_file = table_file.with_suffix(".dxf")
    drawing = curvemark.to_dxf(crosses(places))
    write_files({drawing_file: drawing, table_file: table_bytes(rows)})
    return drawing_file


def table_bytes(rows: list[str]) -> bytes:
    return "".join(f"{row}\n" for row in rows).encode()


def read_columns(table_file: Path, columns: str) -> Floats:
    """All rows of a table in mm, (rows, len(columns)). Each letter of `columns` is the name of a column."""
    data = read_bytes(table_file)
    with reading(str(table_file), "bad_calibration"):
        if data.startswith(_WORKBOOK_SIGNS):
            raise Malformed("it is a spreadsheet's workbook; save the sheet as CSV")
        text = _without_mm(decode(data, "cp1252"))
        try:
            blocks = read_table(text, columns)
        except Malformed as error:
            needs = f"A row needs a number for each of {', '.join(columns)}"
            raise Malformed(f"{error}. {needs}; delete the row of a cross that cannot be measured") from None
        for block in blocks:
            if block.unit not in (None, "mm"):
                raise _not_mm("its headings say", block.unit or "")
        return np.concatenate([block.values for block in blocks])


def _without_mm(text: str) -> str:
    """Drop the "mm" that a caliper or a cell's format puts after a number, and refuse any other unit there."""
    for number, line in enumerate(text.split("\n"), 1):
        if match := _NUMBER_WITH_UNIT.search(line):
            raise _not_mm(f"line {number} has a value in", match[1])
    return _MM_AFTER_NUMBER.sub("", _IN_BEFORE_UNIT.sub("", text))


def _not_mm(finding: str, unit: str) -> Malformed:
    return Malformed(f"{finding} {_UNIT_NAMES.get(unit, unit)}. Give every value in mm; nothing was saved")


def make_empty_folder(folder: Path) -> None:
    require_empty(folder)
    with contextlib.suppress(OSError):  # it may exist already, and writing into it reports any other trouble
        folder.mkdir(parents=True)


def require_empty(folder: Path) -> None:
    """Refuse a path at which there is anything but an empty folder."""
    is_empty_folder = folder.is_dir() and not any(folder.iterdir())
    if folder.exists() and not is_empty_folder:
        raise InputError("unwritable_file", f"{folder} is not an empty folder")


def load_line_if_any(line_file: Path) -> Line:
    """The line that the file describes, or the default line if the file is yet to be written."""
    return curvemark.load_line(line_file if line_file.exists() else None)


def update_line_file(line_file: Path, section: str, values: dict[str, Any]) -> None:
    """Set keys in one section of line.toml, and print them. Its comments and its other keys stay as they are."""
    old_text = decode(line_file.read_bytes()) if line_file.exists() else ""
    new_text = with_keys(old_text, section, values)
    Line.parse(tomllib.loads(new_text), "bad_calibration")  # a file that could not be loaded again is not written
    write_files({line_file: new_text.encode()})
    click.echo(f"{line_file} now has\n[{section}]\n{tomlkit.dumps(values)}", nl=False)


def with_keys(line_text: str, section: str, values: dict[str, Any]) -> str:
    """The text of a line.toml, with these keys set in one section."""
    document = tomlkit.parse(line_text)
    table = document.setdefault(section, tomlkit.table())
    table.update(values)
    return tomlkit.dumps(document)
