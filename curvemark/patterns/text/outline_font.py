"""Fonts whose glyphs are filled outlines."""

from __future__ import annotations

import unicodedata

import numpy as np
import uharfbuzz

from curvemark.errors import InputError
from curvemark.patterns.chords import bezier
from curvemark.patterns.fill_rules import nonzero
from curvemark.patterns.text.font import Glyph, Placed, missing

_FLATNESS = 5e-4  # of the capital height: 0.005 mm in letters 10 mm tall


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
