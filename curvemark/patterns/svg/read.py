"""From an SVG file to a pattern: the page, and what on it is dark."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import shapely

from curvemark.numerics.arrays import XY
from curvemark.paths import Paths
from curvemark.patterns.drawing import FLATNESS
from curvemark.patterns.fill_rules import polygons
from curvemark.patterns.pattern import Pattern
from curvemark.patterns.svg import canvas
from curvemark.patterns.svg.canvas import Paint
from curvemark.patterns.svg.document import Document, Element
from curvemark.patterns.svg.painter import Context, Painter
from curvemark.patterns.svg.values import PX_PER_MM, affine, fit, length, numbers

_HAIRLINE_MM = 0.05  # cutters' files draw lines this thin to mean "one pass of the beam"
_WHITE = 0.95  # paint lighter than this is background, and leaving it out needs no remark
_SLIVER = 1e-9  # of the page's area: what rounding leaves where two edges should coincide


def read_svg(data: bytes, threshold: float | None, invert: bool) -> Pattern:
    """What is darker than the threshold on a white page; with `invert`, what is lighter on a black one."""
    document, level = Document(data), threshold or 0.5
    root, (size, bounded) = document.root, _page(document.root)
    width, height = size[0] / PX_PER_MM, size[1] / PX_PER_MM
    context = Context(affine(1 / PX_PER_MM, 0, 0, -1 / PX_PER_MM, 0, height), size)
    if box := numbers(root.get("viewBox", "")):
        context = replace(
            context.within(fit(box, size, root.get("preserveAspectRatio", ""))), viewport=(box[2], box[3])
        )

    def paint(extent: float) -> list[Paint]:
        painter = Painter(document, FLATNESS * extent, min(_HAIRLINE_MM, extent / 500), level)
        style = document.style(root)
        return painter.finish(root, style, context, painter.children(root, style, context))

    paints = paint(max(width, height))
    if paints:  # a small drawing on a large page may be scaled up, so it needs finer chords
        extent = float(np.ptp(shapely.total_bounds([p.shape for p in paints]).reshape(2, 2), axis=0).max())
        paints = paint(extent) if 0 < extent < max(width, height) / 3 else paints

    def marked(paint: Paint) -> bool:
        return paint.lightness * paint.opacity > level if invert else paint.on_white < level

    if any(p.opacity == 1 and not marked(p) and (1 - p.lightness if invert else p.lightness) < _WHITE for p in paints):
        document.note(
            f"colours {'darker' if invert else 'lighter'} than {level:g} are not marked; --threshold moves that"
        )
    elif paints and not any(map(marked, paints)):
        document.note("nothing in it is on the marked side of the threshold; see --threshold and --invert")
    if all(p.opacity == 1 for p in paints):  # then only two tones matter, and runs of either merge at once
        paints = [replace(p, lightness=float(marked(p) == invert)) for p in paints]
    ink = [p for p in canvas.flatten(paints) if marked(p)]
    if bounded:
        whole, ink = ink, canvas.clipped(ink, shapely.box(0, 0, width, height))
        if _amount(ink) < 0.999 * _amount(whole):
            document.note("the drawing runs past its page, and is cut off there as in a browser")

    parts = shapely.get_parts(polygons(shapely.union_all([p.shape for p in ink if not p.is_line])))
    regions = polygons(shapely.GeometryCollection([part for part in parts if part.area > _SLIVER * width * height]))
    lines = shapely.union_all([p.shape for p in ink if p.is_line])
    lines = shapely.get_parts(shapely.line_merge(lines.difference(regions) if not lines.is_empty else lines))
    physical = all(re.search("mm|cm|in|pt|pc", root.get(key, "mm")) for key in ("width", "height"))
    assumed = (
        None if physical and {"width", "height"} & set(root.keys()) else "it is drawn in pixels and 96 dpi was assumed"
    )
    strokes = Paths.of(shapely.get_coordinates(line) for line in lines if line.length)
    return Pattern(regions, strokes, warnings=tuple(document.notes), assumed_size=assumed)


def _amount(paints: list[Paint]) -> float:
    return float(sum(paint.shape.length if paint.is_line else paint.shape.area for paint in paints))


def _page(root: Element) -> tuple[XY, bool]:
    """The page's size in px, and whether the file sets it. If not, a browser's window would."""
    texts = (root.get(key, "100%").strip() for key in ("width", "height"))
    width, height = (None if text in ("", "auto") or text.endswith("%") else length(text) for text in texts)
    box = numbers(root.get("viewBox", ""))
    if len(box) == 4 and min(box[2:]) > 0:
        scale = width / box[2] if width else height / box[3] if height else 1.0
        width, height = width or scale * box[2], height or scale * box[3]
    if min(width or 1, height or 1) < 0:
        raise ValueError("its width or height is negative")
    return (width or 300.0, height or 150.0), bool(width and height)
