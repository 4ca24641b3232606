"""Fonts. A font turns a run of characters into glyphs and their places, in units of its capital height."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Protocol

import numpy as np
import shapely
import uharfbuzz
from font_roboto import font_files

from curvemark.errors import InputError
from curvemark.fileio.reading import read_bytes
from curvemark.fileio.suffixes import FONT_SUFFIXES
from curvemark.numerics.arrays import Floats
from curvemark.patterns.chords import bezier
from curvemark.patterns.fill_rules import nonzero

BUILT_IN = {
    "sans": "Roboto",
    "sans-bold": "RobotoBold",
    "sans-italic": "RobotoItalic",
    "sans-bold-italic": "RobotoBoldItalic",
}

_FLATNESS = 5e-4  # of the capital height: 0.005 mm in letters 10 mm tall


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


@lru_cache(maxsize=16)
def find_font(name: str, read: Callable[[str], bytes] = read_bytes) -> Font:
    """A built-in font by its name, or a font file that `read` supplies."""
    if name == "stroke":
        from curvemark.patterns.text.stroke_font import StrokeFont

        return StrokeFont()
    if name in BUILT_IN:
        return _built_in(name)
    if not name.lower().endswith(FONT_SUFFIXES):
        raise InputError("bad_font", f"font {name!r} is not one of {', '.join(BUILT_IN)}, stroke, or a TTF or OTF file")
    return _from_bytes(name, read(name))


def missing(font: str, characters: list[str]) -> InputError:
    names = (f"{c!r} (U+{ord(c):04X} {unicodedata.name(c, 'unnamed')})" for c in list(dict.fromkeys(characters))[:5])
    return InputError("missing_glyph", f"font {font} has no glyph for {', '.join(names)}")


@cache
def _built_in(name: str) -> Font:
    return OutlineFont(name, Path(font_files[BUILT_IN[name]]).read_bytes())


@lru_cache(maxsize=8)
def _from_bytes(name: str, data: bytes) -> Font:
    return OutlineFont(name, data)


class OutlineFont:
    """TrueType or OpenType, shaped by HarfBuzz: kerning, accents and joining scripts."""

    def __init__(self, name: str, data: bytes) -> None:
        face = uharfbuzz.Face(data)
        if not face.glyph_count:
            raise InputError("bad_font", f"{name} is not a TrueType or OpenType font")
        self._name, self._font = name, uharfbuzz.Font(face)
        capital = self._font.get_glyph_extents(self._font.get_nominal_glyph(ord("H")) or face.glyph_count)
        self._cap = float(capital.y_bearing) if capital and capital.y_bearing > 0 else 0.7 * face.upem
        self.caps_per_em = face.upem / self._cap
        self._glyphs: dict[int, Glyph] = {}

    def shape(self, text: str) -> list[Placed]:
        if not text:
            return []
        kinds = {unicodedata.bidirectional(character) for character in text}
        if kinds & {"R", "AL"} and kinds & {"L", "EN", "AN"}:
            raise InputError("bad_text", "a line mixes right-to-left and left-to-right text; use an element for each")
        buffer = uharfbuzz.Buffer()
        buffer.add_codepoints([ord(character) for character in text])
        buffer.guess_segment_properties()
        uharfbuzz.shape(self._font, buffer, {"liga": False})  # a lot number must keep its letters apart
        if absent := [text[info.cluster] for info in buffer.glyph_infos if info.codepoint == 0]:
            raise missing(self._name, [c for c in text if not self._font.get_nominal_glyph(ord(c))] or absent)
        placed, x = [], 0.0
        for info, place in zip(buffer.glyph_infos, buffer.glyph_positions, strict=True):
            glyph, advance = self._glyph(info.codepoint), place.x_advance / self._cap
            if not glyph.polygons and advance and unicodedata.category(text[info.cluster])[0] in "LNPS":
                raise missing(self._name, [text[info.cluster]])  # a bitmap or colour glyph
            placed.append(Placed(glyph, x + place.x_offset / self._cap, place.y_offset / self._cap, advance))
            x += advance
        return placed

    def _glyph(self, number: int) -> Glyph:
        if number not in self._glyphs:
            pen = _Pen(_FLATNESS * self._cap)
            self._font.draw_glyph_with_pen(number, pen)
            self._glyphs[number] = Glyph(tuple(nonzero([np.array(loop) / self._cap for loop in pen.loops]).geoms))
        return self._glyphs[number]


class _Pen:
    """Collects flattened contours, through the pen protocol that HarfBuzz draws with."""

    def __init__(self, tolerance: float) -> None:
        self.loops: list[list[tuple[float, float]]] = []
        self._tolerance = tolerance

    def moveTo(self, point: tuple[float, float]) -> None:
        self.loops.append([point])

    def curveTo(self, *points: tuple[float, float]) -> None:
        self.loops[-1] += bezier(np.array([self.loops[-1][-1], *points]), self._tolerance)[1:].tolist()

    lineTo = qCurveTo = curveTo

    def closePath(self) -> None:
        pass
