"""What every font does: it turns characters into glyphs and their places.

All lengths here are in capital heights, with y up from the baseline.
"""

from __future__ import annotations

import unicodedata
from dataclasses import dataclass
from typing import Protocol

import shapely

from curvemark.errors import InputError
from curvemark.numerics.arrays import Floats

_MOST_NAMED_CHARACTERS = 5  # in one error message


@dataclass(frozen=True, eq=False)
class Glyph:
    """The shape of one sign. An outline font gives it polygons, a stroke font strokes, and a space has neither."""

    polygons: tuple[shapely.Polygon, ...] = ()
    strokes: tuple[Floats, ...] = ()  #: each (n, 2)


@dataclass(frozen=True)
class PlacedGlyph:
    """A glyph with its origin at (x, y)."""

    glyph: Glyph
    x: float
    y: float
    advance: float  #: how much of the line's width it takes


class Font(Protocol):
    """A typeface that text can be set in."""

    caps_per_em: float  #: the font's nominal size, the em, in capital heights

    def shape(self, text: str) -> list[PlacedGlyph]:
        """The glyphs of one line, from left to right on the page. A character that the font lacks is an error."""


def missing_glyph_error(font_name: str, characters: list[str]) -> InputError:
    """The error for characters that a font cannot draw. It names the first few."""
    distinct = list(dict.fromkeys(characters))
    listed = ", ".join(_describe(character) for character in distinct[:_MOST_NAMED_CHARACTERS])
    return InputError("missing_glyph", f"font {font_name} has no glyph for {listed}")


def _describe(character: str) -> str:
    unicode_name = unicodedata.name(character, "unnamed")
    return f"{character!r} (U+{ord(character):04X} {unicode_name})"
