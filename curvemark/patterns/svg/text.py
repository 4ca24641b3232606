"""SVG text, set in the built-in font: a file names its fonts but does not hold them."""

from __future__ import annotations

import itertools
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from curvemark.numerics.arrays import XY
from curvemark.patterns.svg.document import Document, Element, Style, name
from curvemark.patterns.svg.values import lengths
from curvemark.patterns.text.font import Placed
from curvemark.patterns.text.font_lookup import find_font
from curvemark.patterns.text.typesetting import outline

_ANCHORS = {"middle": 0.5, "end": 1.0}
_DROPS = {"middle": 0.26, "central": 0.34, "hanging": 0.74, "text-before-edge": 0.93, "text-after-edge": -0.24}  # em
_NOT_APPLIED = {
    "text-decoration": ("none",),
    "baseline-shift": ("0", "baseline"),
    "writing-mode": ("lr", "lr-tb", "horizontal-tb"),
}

Moves = dict[str, float]  # any of x, y, dx, dy


@dataclass
class _Run:
    style: Style
    glyphs: list[Placed]  #: in capital heights from the origin
    cap: float
    x: float
    y: float


def set_element(
    document: Document, element: Element, style: Style, viewport: XY
) -> list[tuple[shapely.Geometry, Style]]:
    """The letters of each span in user units, with the span's style."""
    characters = _trimmed(list(_characters(document, element, style)))
    places = _places([owners for _, _, owners in characters], viewport)
    chunks: list[list[_Run]] = []
    ends: list[float] = []
    x = y = 0.0
    starts = list(itertools.accumulate(bool(moves) for moves in places))
    for _, group in itertools.groupby(range(len(characters)), key=lambda k: (starts[k], id(characters[k][1]))):
        indices = list(group)
        moves, own = places[indices[0]], characters[indices[0]][1]
        x, y = moves.get("x", x) + moves.get("dx", 0), moves.get("y", y) + moves.get("dy", 0)
        if not chunks or moves.keys() & {"x", "y"}:
            chunks.append([])
            ends.append(x)
        run, advance = _shape("".join(characters[k][0] for k in indices), own, x, y)
        chunks[-1].append(run)
        ends[-1] = x = x + advance

    spans = []
    for runs, end in zip(chunks, ends, strict=True):
        shift = _ANCHORS.get(runs[0].style["text-anchor"], 0.0) * (end - runs[0].x)
        for run in runs:
            origin = np.array([run.x - shift, run.y])
            spans.append(
                (shapely.transform(outline(run.glyphs, run.cap)[0], lambda p, o=origin: p * (1, -1) + o), run.style)
            )
            if (family := run.style["font-family"].strip("'\" ")).lower() != "roboto":
                document.note(
                    f"text is set in Roboto, not {family or 'the default font'}; convert it to paths to keep its shape"
                )
    return spans


def _shape(text: str, style: Style, x: float, y: float) -> tuple[_Run, float]:
    bold = re.search(r"bold|[6-9]00", style["font-weight"])
    font = find_font("sans" + "-bold" * bool(bold) + "-italic" * bool(re.search("italic|oblique", style["font-style"])))
    em = float(style["font-size"])
    cap = max(em, 1e-12) / font.caps_per_em
    letter, word = (sum(lengths(style[key], em, em)) / cap for key in ("letter-spacing", "word-spacing"))
    glyphs, extra, advance = [], 0.0, 0.0
    for glyph in font.shape(text):
        glyphs.append(Placed(glyph.glyph, glyph.x + extra, glyph.y, glyph.advance))
        extra, advance = extra + letter + word * (not glyph.glyph.polygons), advance + glyph.advance
    return _Run(style, glyphs, cap, x, y + em * _DROPS.get(style["dominant-baseline"], 0)), cap * (advance + extra)


Character = tuple[str, Style, tuple[tuple[Element, Style], ...]]  # with the elements around it, outermost first


def _characters(
    document: Document, element: Element, style: Style, owners: tuple[tuple[Element, Style], ...] = ()
) -> Iterator[Character]:
    owners = (*owners, (element, style))
    unapplied = [key for key in ("rotate", "textLength") if key in element.attrib]
    for key in unapplied + [key for key, plain in _NOT_APPLIED.items() if style[key] not in plain]:
        document.note(f"text is marked without its {key}")
    yield from ((character, style, owners) for character in element.text or "")
    for child in element:
        if name(child) in ("tspan", "a") and (own := document.style(child, style))["display"] != "none":
            yield from _characters(document, child, own, owners)
        elif name(child) in ("textPath", "tref"):
            document.note(f"left out, because it cannot be drawn: <{name(child)}>")
        yield from ((character, style, owners) for character in child.tail or "")


def _trimmed(characters: list[Character]) -> list[Character]:
    """White space collapses, and goes from both ends, unless it is to be preserved."""
    kept: list[Character] = []
    for character, style, owners in characters:
        if character not in " \t\r\n":
            kept.append((character, style, owners))
        elif style["white-space"].startswith("pre") or (kept and kept[-1][0] != " "):
            kept.append((" ", style, owners))
    return kept[:-1] if kept and kept[-1][0] == " " and not kept[-1][1]["white-space"].startswith("pre") else kept


def _places(owners: list[tuple[tuple[Element, Style], ...]], viewport: XY) -> list[Moves]:
    """Each character takes the next value of every list around it. The innermost wins."""
    queues: dict[tuple[Element, str], deque[float]] = {}
    places = []
    for around in owners:
        moves = {}
        for (element, style), key in itertools.product(around, ("x", "y", "dx", "dy")):
            if (element, key) not in queues:
                queues[element, key] = deque(
                    lengths(element.get(key, ""), viewport["y" in key], float(style["font-size"]))
                )
            if queues[element, key]:
                moves[key] = queues[element, key].popleft()
        places.append(moves)
    return places
