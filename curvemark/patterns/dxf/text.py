"""DXF TEXT, ATTRIB and MTEXT, set in the built-in font: a drawing names its fonts but does not hold them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from ezdxf import decode_dxf_unicode
from ezdxf.math import Vec3

from curvemark.numerics.arrays import Floats, turn
from curvemark.patterns.text.font import Font, Placed
from curvemark.patterns.text.font_lookup import find_font
from curvemark.patterns.text.typesetting import outline, width

_MTEXT_PITCH = 5 / 3  # baseline to baseline, in capital heights
_DESCENT = 0.28
_ALIGNED, _MIDDLE, _FIT = 3, 4, 5  # values of halign


def set_entity(entity: Any) -> tuple[shapely.MultiPolygon, list[str]]:
    """The letters in the block's coordinates, and notes."""
    font = find_font("sans")
    glyphs, matrix, origin = _mtext(entity, font) if entity.dxftype() == "MTEXT" else _text(entity, font)
    notes = ["text is set in Roboto, not in the drawing's font; convert it to outlines to keep its shape"]
    if entity.dxftype() == "MTEXT" and any(code in entity.text for code in ("\\H", "\\S", "\\L", "\\W", "\\Q")):
        notes.append("MTEXT is marked plain, without its changes of size, stacking or underlines")
    return shapely.transform(outline(glyphs, 1.0)[0], lambda points: points @ matrix + origin), notes


def _text(entity: Any, font: Font) -> tuple[list[Placed], Floats, Floats]:
    dxf, ocs = entity.dxf, entity.ocs()
    run = font.shape(decode_dxf_unicode(entity.plain_text()).expandtabs())
    length, angle, anchor = width(run), dxf.rotation, dxf.insert
    across, up = dxf.height * dxf.width, dxf.height
    x, y = 0.0, (0.0, _DESCENT, -0.5, -1.0)[dxf.valign % 4]
    if dxf.halign in (_ALIGNED, _FIT) and length and (base := dxf.get("align_point", anchor) - anchor).magnitude:
        stretch = base.magnitude / (length * across)
        angle, across, up = base.angle_deg, across * stretch, up * (stretch if dxf.halign == _ALIGNED else 1)
    elif dxf.halign or dxf.valign:
        anchor = dxf.get("align_point", anchor)
        x, y = (-length / 2, -0.5) if dxf.halign == _MIDDLE else (-length * (dxf.halign % 3) / 2, y)
    flips = [-1 if dxf.text_generation_flag & bit else 1 for bit in (2, 4)]
    slanted = np.array([[across, 0], [up * math.tan(math.radians(dxf.oblique)), up]]) * flips
    matrix = slanted @ turn(angle) @ np.array([ocs.ux.vec2, ocs.uy.vec2])
    return _shifted(run, x, y), matrix, np.array(ocs.to_wcs(anchor).vec2)


def _mtext(entity: Any, font: Font) -> tuple[list[Placed], Floats, Floats]:
    dxf = entity.dxf
    room = dxf.get("width", 0) / dxf.char_height or math.inf
    paragraphs = decode_dxf_unicode(entity.plain_text(fast=False)).expandtabs().split("\n")
    runs = [font.shape(line) for paragraph in paragraphs for line in _wrap(paragraph, font, room)]
    row, column = divmod(dxf.attachment_point - 1, 3)
    pitch = _MTEXT_PITCH * dxf.line_spacing_factor
    top = row / 2 * (1 + pitch * (len(runs) - 1))
    glyphs = [g for n, run in enumerate(runs) for g in _shifted(run, -column / 2 * width(run), top - 1 - n * pitch)]
    direction = entity.get_text_direction().normalize()
    axes = np.array([direction.vec2, Vec3(dxf.extrusion).cross(direction).normalize().vec2])
    return glyphs, dxf.char_height * axes, np.array(dxf.insert.vec2)


def _wrap(paragraph: str, font: Font, room: float) -> list[str]:
    first, *words = paragraph.split(" ")
    lines = [first]
    for word in words:
        if lines[-1].strip() and width(font.shape(f"{lines[-1]} {word}")) > room:
            lines.append(word)
        else:
            lines[-1] += f" {word}"
    return lines


def _shifted(run: list[Placed], x: float, y: float) -> list[Placed]:
    return [replace(glyph, x=glyph.x + x, y=glyph.y + y) for glyph in run]
