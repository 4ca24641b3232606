"""A single-stroke font, the fastest to mark: Hershey's Simplex, with accents added."""

from __future__ import annotations

import unicodedata

import numpy as np
from HersheyFonts import HersheyFonts

from curvemark.patterns.text.font import Glyph, Placed, missing

_CAPITAL, _BASELINE, _SMALL = 21, 9, 14  # in Hershey's units, whose y runs down

_RING = [(-2, 2), (-1, 0), (1, 0), (2, 2), (1, 4), (-1, 4), (-2, 2)]
# Strokes about the middle of the letter, y up from just above it.
_ABOVE: dict[str, list[list[tuple[int, int]]]] = {
    "\u0300": [[(-2, 4), (1, 0)]],
    "\u0301": [[(-1, 0), (2, 4)]],
    "\u0302": [[(-3, 0), (0, 4), (3, 0)]],
    "\u0303": [[(-4, 1), (-2, 3), (2, 1), (4, 3)]],
    "\u0304": [[(-4, 1), (4, 1)]],
    "\u0306": [[(-3, 3), (-1, 1), (1, 1), (3, 3)]],
    "\u0307": [[(0, 1), (0, 3)]],
    "\u0308": [[(-3, 1), (-3, 3)], [(3, 1), (3, 3)]],
    "\u030a": [_RING],
    "\u030b": [[(-3, 0), (-1, 4)], [(1, 0), (3, 4)]],
    "\u030c": [[(-3, 4), (0, 0), (3, 4)]],
}
_BELOW: dict[str, list[list[tuple[int, int]]]] = {
    "\u0327": [[(0, 0), (0, -2), (2, -3), (1, -5), (-2, -5)]],
    "\u0328": [[(4, 0), (2, -3), (3, -5), (5, -5)]],
}


class StrokeFont:
    caps_per_em = 1.4

    def __init__(self) -> None:
        hershey = HersheyFonts()
        hershey.load_default_font("futural")
        self._letters = {
            letter: (
                [np.array(s) * (1, -1) + (0, _BASELINE) for s in glyph.strokes],
                glyph.left_offset,
                glyph.char_width,
            )
            for letter, glyph in hershey.all_glyphs.items()
            if letter.isprintable()
        }
        self._letters["\u00b0"] = ([np.array(_RING) + np.array([0, _CAPITAL - 4])], -5, 10)
        self._letters["\u00a0"] = self._letters[" "]

    def shape(self, text: str) -> list[Placed]:
        placed, x = [], 0.0
        for character in text:
            letter, *accents = list(unicodedata.normalize("NFD", character))
            if letter not in self._letters or len(accents) > 1 or not set(accents) <= {*_ABOVE, *_BELOW}:
                raise missing("stroke", [character])
            strokes, left, width = self._letters[letter]
            for accent in accents:
                if accent in _BELOW:
                    strokes = [*strokes, *map(np.array, _BELOW[accent])]
                    continue
                if letter in "ij":
                    strokes = [stroke for stroke in strokes if stroke[:, 1].min() <= _SMALL]  # without the dot
                top = max((stroke[:, 1].max() for stroke in strokes), default=_SMALL) + 3
                strokes = [*strokes, *(np.array(stroke) + np.array([0, top]) for stroke in _ABOVE[accent])]
            glyph = Glyph(strokes=tuple(stroke / _CAPITAL for stroke in strokes if len(stroke) > 1))
            placed.append(Placed(glyph, x - left / _CAPITAL, 0.0, width / _CAPITAL))
            x += width / _CAPITAL
        return placed
