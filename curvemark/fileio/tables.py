"""Tables of coordinates, however a scanner or a spreadsheet saved them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from curvemark.numerics.arrays import Floats

_SEPARATORS = ("\t", ";", "|", ",", " ")  # of those that fit, the first wins: a comma may be a decimal comma
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf)", re.IGNORECASE)
_HEADING = re.compile(r"[\W_]*(?:pos(?:ition)?|coord(?:inate)?|point)?[\W_]*([xyzuv])(?![a-z])(.*)", re.IGNORECASE)
_UNIT = re.compile(r"(?<![a-z])(mm|cm|um|m|in)(?:ch(?:es)?)?(?![a-z])", re.IGNORECASE)
_GROUP = re.compile(r"curve|contour|kontur|loop|path|polygon|ring|shape", re.IGNORECASE)
_COMMENT = re.compile(r"\s*(//|#(?![A-Z/0]+[!?]|N/?[AV]\b|#))")  # but not a spreadsheet's #REF!, #N/A or ####
_SNIFFED_LINES = 200


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows of numbers."""

    values: Floats  #: (n, axes)
    line: int  #: of the first row
    title: str  #: the text between this block and the one before; empty if only blank rows part them
    unit: str | None  #: named in the headings, as in "X (mm)"
    spare: int  #: columns of numbers that no heading accounts for


def read_table(text: str, axes: str) -> list[Block]:
    """The columns headed with the letters of `axes`, or the first ones if there are no such headings.

    Titles, comments and blank rows are passed over. A row that is partly numbers is an error. A column
    with a heading such as "curve" starts a block wherever its value changes.
    """
    lines = text.replace("\u2212", "-").replace("\xa0", " ").split("\n")
    separator = _separator(lines, len(axes))
    columns, unit, named = list(range(len(axes))), None, False
    blocks: list[Block] = []
    rows: list[list[str]] = []
    title, width, spare, label = "", 0, 0, ""
    group: int | None = None
    for number, line in enumerate([*lines, ""], 1):
        cells = _cells(line, separator)
        wanted = [cells[column] if column < len(cells) else "" for column in columns]
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in wanted]
        if all(numeric):
            if group is not None and group < len(cells) and cells[group] and cells[group] != label:
                if rows:
                    blocks.append(Block(_numbers(rows, number - len(rows)), number - len(rows), title.strip(), unit, 0))
                rows, title, label = [], f"curve {cells[group]}", cells[group]
            if width and len(cells) != width and not named:
                raise ValueError(f"line {number} has {len(cells)} values, and the rows before it have {width}")
            if not rows:
                spare = 0 if named else sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) - len(axes)
            rows.append(wanted)
            width = len(cells)
            continue
        if _COMMENT.match(line) and not _headings(cells, axes):
            continue
        if any(numeric) and (rows or blocks or named):
            raise ValueError(f"line {number} should hold {len(axes)} numbers: {line.strip()[:60]!r}")
        if rows:
            first = number - len(rows)
            blocks.append(Block(_numbers(rows, first), first, title.strip(), unit, spare))
            rows, title = [], ""
        if headings := _headings(cells, axes):
            (columns, unit), named = headings, True
            group = next((k for k, cell in enumerate(cells) if _GROUP.match(cell)), None)
        title += " ".join(cells) + " "
    if not blocks:
        raise ValueError(f"no row holds {len(axes)} numbers")
    return blocks


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = [cell.strip('"') for cell in line.split()]
    elif '"' in line:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    else:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _separator(lines: list[str], count: int) -> str:
    """The separator under which most lines hold at least `count` numbers."""
    filled = [line for line in lines if line.strip()]
    sample = filled[:: max(len(filled) // _SNIFFED_LINES, 1)]
    votes: Counter[str] = Counter()
    for separator in _SEPARATORS:
        for line in sample:
            cells = _cells(line, separator)
            numbers = [cell for cell in cells if _NUMBER.fullmatch(cell) and not cell.endswith(",")]
            votes[separator] += len(numbers) >= count
    return votes.most_common(1)[0][0]


def _headings(cells: list[str], axes: str) -> tuple[list[int], str | None] | None:
    """The column of each axis and the unit, if this row names them all."""
    found: dict[str, tuple[int, str]] = {}
    names = [cell for cell in cells if cell not in ("#", "//") and not _UNIT.fullmatch(cell.strip("()[]"))]
    for column, cell in enumerate(names):
        if match := _HEADING.fullmatch(cell):
            found.setdefault(match[1].lower(), (column, match[2]))
    if not found.keys() >= set(axes):
        return None
    notes = [found[axis][1] for axis in axes] + [cell for cell in cells if cell not in names]
    units = {match[1].lower() for note in notes if (match := _UNIT.search(note.replace("\xb5", "u")))}
    if len(units) > 1:
        raise ValueError(f"the columns are in different units: {', '.join(sorted(units))}")
    return [found[axis][0] for axis in axes], units.pop() if units else None


def _numbers(rows: list[list[str]], line: int) -> Floats:
    text = " ".join(map(" ".join, rows))
    if "," in text and "." in text:
        odd = next(n for n, row in enumerate(rows) if "," in "".join(row))
        raise ValueError(f"line {line + odd} has a comma in a number, and other numbers have a decimal point")
    return np.array(text.replace(",", ".").split(), dtype=float).reshape(len(rows), -1)
