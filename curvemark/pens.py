"""Which pen draws each of a set of paths."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from curvemark.config.line import Line
from curvemark.config.pen import Pen, PenChoice
from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats, Ints

LINE_PEN = "0"  #: the name of line.toml's [pen], which is also that of DXF's default layer

_NAMED_BY = {"P": "power_pct", "V": "mark_speed_mm_s", "F": "frequency_khz"}
_LONGEST_NAME = 31  # characters, as for a layer of DXF R12
_HASH_DIGITS = 6


class NamedPen(NamedTuple):
    name: str
    pen: Pen


class Run(NamedTuple):
    """Paths that follow each other and share a pen."""

    name: str
    pen: Pen
    start: int  #: the index of the first path
    end: int  #: one more than the index of the last


@dataclass(frozen=True, eq=False)
class Pens:
    """The pens of some paths.

    `surface_mm` belongs to the moves on the part, so it stays true wherever in the field they are aimed. It is zero
    for a jump, and for the moves of a pen without `even_dose`.
    """

    table: tuple[NamedPen, ...]
    of_path: Ints  #: (paths,), each path's index in the table
    surface_mm: Floats | None = None  #: (vertices,), for an even dose: the length on the part of the move to each

    @classmethod
    def single(cls, named: NamedPen, path_count: int) -> Pens:
        return cls((named,), np.zeros(path_count, np.int64))

    @classmethod
    def join(cls, groups: Sequence[Pens]) -> Pens:
        """The pens of several sets of paths, one set after the other."""
        table = tuple(dict.fromkeys(named for group in groups for named in group.table))
        of_path = [np.array([table.index(named) for named in group.table])[group.of_path] for group in groups]
        lengths = [group.surface_mm for group in groups if group.surface_mm is not None]
        if 0 < len(lengths) < len(groups):
            raise InputError("bad_option", "paths with an even dose cannot be joined to paths without one")
        return cls(table, np.concatenate(of_path), np.concatenate(lengths) if lengths else None)

    @property
    def is_line_pen(self) -> bool:
        """Whether all paths are drawn with line.toml's [pen]."""
        return all(name == LINE_PEN for name, _ in self.table)

    @property
    def wants_even_dose(self) -> bool:
        return any(pen.even_dose for _, pen in self.table)

    def refuse_even_dose(self, carrier: str) -> None:
        """For a format with one speed to a path. Flat work has an even dose at any one speed, and passes."""
        for name, pen in self.table:
            if pen.even_dose and self.surface_mm is not None:
                raise not_carried(carrier, "even_dose", name)

    def column(self, key: str) -> Floats:
        """One key of each path's pen, (paths,)."""
        return np.array([getattr(pen, key) for _, pen in self.table], dtype=float)[self.of_path]

    def runs(self) -> Iterator[Run]:
        """The paths in marking order, cut wherever the pen changes."""
        firsts = np.flatnonzero(np.diff(self.of_path, prepend=-1)).tolist()
        for start, end in zip(firsts, [*firsts[1:], len(self.of_path)], strict=False):
            name, pen = self.table[int(self.of_path[start])]
            yield Run(name, pen, start, end)

    def reversed(self) -> Pens:
        """The pens of the same paths, marked backwards. A move then ends at the vertex at which it began."""
        lengths = None if self.surface_mm is None else np.roll(self.surface_mm[::-1], 1)
        return replace(self, of_path=self.of_path[::-1].copy(), surface_mm=lengths)

    def cut(self, counts: Ints) -> Pens:
        """The pens of the same paths, once the move from each vertex is cut into so many equal pieces."""
        if self.surface_mm is None:
            return self
        from_each_vertex = np.roll(self.surface_mm, -1)
        return replace(self, surface_mm=np.roll(np.repeat(from_each_vertex / counts, counts), 1))


def choose_pen(choice: PenChoice | None, line: Line) -> NamedPen:
    """The pen that a recipe asks for on this line. An unknown name, or a pen beyond the limits, is an error."""
    if choice is None:
        return NamedPen(LINE_PEN, line.pen)
    materials = line.named_pens
    if choice.name is not None and choice.name not in materials:
        known = f"it has {', '.join(materials)}" if materials else "add it as [pens.NAME]"
        raise InputError("unknown_pen", f"line.toml has no pen {choice.name!r}; {known}")

    base = NamedPen(LINE_PEN, line.pen) if choice.name is None else NamedPen(choice.name, materials[choice.name])
    pen = choice.applied_to(base.pen)
    named = base if pen == base.pen else NamedPen(_name_by_values(pen, line.pen), pen)
    check_limits([named], line)
    return named


def check_limits(pens: Collection[NamedPen], line: Line) -> None:
    for name, pen in pens:
        if breaches := line.pen_limits.breaches(pen):
            raise InputError("pen_over_limit", f"{describe(name)}: {'; '.join(breaches)}")


def check_carried(pens: Collection[NamedPen], line_pen: Pen, carried_keys: Collection[str], carrier: str) -> None:
    """Refuse a pen that needs a key which a format or a driver does not carry.

    The laser is taken to be set up as [pen] says, so a pen needs only the keys in which it differs from that.
    """
    for name, pen in pens:
        changed = [] if name == LINE_PEN else [key for key in pen.differences(line_pen) if key != "even_dose"]
        needed = [*changed, "even_dose"] if pen.even_dose else changed
        if lost := [key for key in needed if key not in carried_keys]:
            raise not_carried(carrier, " and ".join(lost), name)


def not_carried(carrier: str, keys: str, name: str) -> InputError:
    remedy = "leave that out, or use a galvo list, or a station whose driver carries it"
    if keys == "even_dose":
        remedy = "it needs a speed for each move, as G-code, a galvo list, and rtc and bjjcz stations have"
    return InputError("pen_not_carried", f"{carrier} cannot carry the {keys} of {describe(name)}; {remedy}")


def describe(name: str) -> str:
    """A pen's name as a message gives it."""
    return "[pen]" if name == LINE_PEN else f"pen {name}"


def _name_by_values(pen: Pen, line_pen: Pen) -> str:
    """Such as P20_V900_F30. The same pen has the same name in every recipe, so a marking program can know it.

    A hash is added if those three numbers do not tell all that was changed.
    """
    numbers = {letter: getattr(pen, key) for letter, key in _NAMED_BY.items()}
    name = "_".join(f"{letter}{number:.0f}" for letter, number in numbers.items())
    has_other_changes = not set(pen.differences(line_pen)) <= set(_NAMED_BY.values())
    is_rounded = any(number != round(number) for number in numbers.values())
    if not has_other_changes and not is_rounded and len(name) <= _LONGEST_NAME:
        return name
    digest = hashlib.sha256(pen.model_dump_json().encode()).hexdigest()[:_HASH_DIGITS].upper()
    return f"{name[: _LONGEST_NAME - _HASH_DIGITS - 1]}_{digest}"
