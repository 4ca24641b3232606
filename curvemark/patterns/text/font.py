"""What every font does: it turns characters into glyphs and their places, in units of its capital height."""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from typing import Protocol

import shapely

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Glyph:
    polygons: tuple[shapely.Polygon, ...] = ()
    strokes: tuple[Floats, ...] = ()


@dataclass(frozen=True)
class Placed:
    glyph: Glyph
    x: float
    y: float
    advance: float


class Font(Protocol):
    caps_per_em: float

    def shape(self, text: str) -> list[Placed]:
        """One line, left to right on the page. A character that the font lacks is an error."""


def missing(font: str, characters: list[str]) -> InputError:
    names = (f"{c!r} (U+{ord(c):04X} {unicodedata.name(c, 'unnamed')})" for c in list(dict.fromkeys(characters))[:5])
    return InputError("missing_glyph", f"font {font} has no glyph for {', '.join(names)}")
