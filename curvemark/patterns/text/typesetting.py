"""Text as a pattern."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from curvemark.config.options import TextOptions
from curvemark.errors import InputError
from curvemark.paths import Paths
from curvemark.patterns.fill_rules import polygons
from curvemark.patterns.pattern import Pattern
from curvemark.patterns.text.font import Font, Placed
from curvemark.patterns.text.font_lookup import find_font

MOST_CHARACTERS = 5000
_ALIGN = {"left": 0.0, "centre": 0.5, "center": 0.5, "right": 1.0}


def text_pattern(text: str, **options: Any) -> Pattern:
    """Text, with the origin on the first baseline. The keywords are those of `TextOptions`."""
    settings = TextOptions.parse(options)
    return set_text(text, find_font(settings.font), settings)


def set_text(text: str, font: Font, options: TextOptions) -> Pattern:
    """The same with validated options."""
    if len(text) > MOST_CHARACTERS:
        raise InputError("too_large", f"the text has over {MOST_CHARACTERS} characters")
    glyphs = []
    for number, line in enumerate(re.split("\r\n|\r|\n", unicodedata.normalize("NFC", text))):
        if control := [character for character in line if unicodedata.category(character) in ("Cc", "Cs")]:
            raise InputError("bad_text", f"the text holds the control character U+{ord(control[0]):04X}")
        run = font.shape(line)
        gap = options.letter_spacing / options.text_height
        x, y = -_ALIGN[options.align] * (width(run) + gap * (len(run) - 1)), -number * options.line_spacing
        glyphs += [replace(glyph, x=glyph.x + x + k * gap, y=glyph.y + y) for k, glyph in enumerate(run)]
    return Pattern(*outline(glyphs, options.text_height))


def width(run: Sequence[Placed]) -> float:
    return sum(glyph.advance for glyph in run)


def outline(glyphs: Sequence[Placed], height: float) -> tuple[shapely.MultiPolygon, Paths]:
    """The regions and strokes of placed glyphs, at a capital height."""
    strokes = Paths.of((stroke + np.array([g.x, g.y])) * height for g in glyphs for stroke in g.glyph.strokes)
    parts = np.array([part for g in glyphs for part in g.glyph.polygons], dtype=object)
    if not len(parts):
        return shapely.MultiPolygon(), strokes
    offsets = np.repeat(
        [(g.x, g.y) for g in glyphs for _ in g.glyph.polygons], shapely.get_num_coordinates(parts), axis=0
    )
    parts = shapely.transform(parts, lambda points: (points + offsets) * height)
    a, b = shapely.STRtree(parts).query(parts)
    touching = shapely.intersects(parts[a[a < b]], parts[b[a < b]]).any()
    return polygons(shapely.union_all(parts) if touching else shapely.multipolygons(parts)), strokes
