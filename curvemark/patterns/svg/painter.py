"""Walks an SVG tree as a browser would, and lists the paint that it lays down."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from curvemark.errors import InputError
from curvemark.numerics.arrays import XY, Floats
from curvemark.patterns.fill_rules import even_odd, nonzero, polygons, rings
from curvemark.patterns.svg import canvas, shapes, text
from curvemark.patterns.svg.canvas import Paint
from curvemark.patterns.svg.document import Document, Element, Style, href, name
from curvemark.patterns.svg.values import affine, apply, fit, fraction, length, numbers, tone, transform

_MOST_ELEMENTS = 50_000  # with every `use` expanded
_DEEPEST = 64
_NOT_DRAWN = {
    "", "defs", "title", "desc", "metadata", "style", "script", "symbol", "clipPath", "mask", "marker", "pattern",
    "filter", "linearGradient", "radialGradient", "view", "font", "color-profile",
}  # fmt: skip
_VERTICAL = ("y", "y1", "y2", "cy", "ry", "height")


@dataclass(frozen=True, eq=False)
class Context:
    matrix: Floats  #: user units to the page's mm
    viewport: XY  #: user units
    clipping: bool = False  #: within a clip path, only the fill's shape counts

    def within(self, inner: Floats) -> Context:
        return replace(self, matrix=inner @ self.matrix)

    def on_page(self, shape: shapely.Geometry) -> shapely.Geometry:
        moved = shapely.transform(shape, lambda points: apply(self.matrix, points))
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            raise ValueError("a coordinate is NaN or infinite")
        return moved if moved.is_valid else polygons(shapely.make_valid(moved))

    @property
    def scale(self) -> float:
        return float(np.linalg.norm(self.matrix[:2, :2], 2))

    @property
    def diagonal(self) -> float:
        return math.hypot(*self.viewport) / math.sqrt(2)


class Painter:
    def __init__(self, document: Document, tolerance: float, hairline: float, threshold: float) -> None:
        """In page mm: the chord error, and the width under which a stroke is a single line."""
        self._document, self._tolerance, self._hairline, self._threshold = document, tolerance, hairline, threshold
        self._open: list[Element] = []
        self._count = 0

    def paint(self, element: Element, parent: Style, context: Context) -> list[Paint]:
        if name(element) in _NOT_DRAWN:
            return []
        style = self._document.style(element, parent)
        if style["display"] == "none":
            return []
        context = context.within(self._transform(style, context))
        if not np.linalg.det(context.matrix):
            return []
        with self._entering(element):
            paints = self._content(element, style, context)
            return self.finish(element, style, context, paints) if paints else []

    def children(self, element: Element, style: Style, context: Context) -> list[Paint]:
        return [paint for child in element for paint in self.paint(child, style, context)]

    def finish(self, element: Element, style: Style, context: Context, paints: list[Paint]) -> list[Paint]:
        """Apply an element's clip path, mask and opacity."""
        for key, plain in (("filter", "none"), ("mix-blend-mode", "normal")):
            if style[key] != plain:
                self._document.note(f"{key} effects are not applied")
        if style["clip-path"].startswith("url"):
            if (clip := self._document.find(style["clip-path"])) is not None:
                paints = canvas.clipped(paints, self._clip(clip, element, style, context))
        elif style["clip-path"] != "none":
            self._document.note(f"the clip path {style['clip-path']} is not applied")
        if context.clipping:
            return paints
        if style["mask"] != "none" and (mask := self._document.find(style["mask"])) is not None:
            paints = self._mask(mask, paints, self._box(element, style, context), context)
        return canvas.faded(paints, fraction(style["opacity"]))

    @contextlib.contextmanager
    def _entering(self, element: Element) -> Iterator[None]:
        self._count += 1
        if element in self._open:
            raise InputError("bad_pattern", f"<{name(element)}> on line {element.sourceline} contains itself")
        if self._count > _MOST_ELEMENTS or len(self._open) >= _DEEPEST:
            raise InputError("too_large", f"expanded, it has over {_MOST_ELEMENTS} elements or {_DEEPEST} levels")
        self._open.append(element)
        try:
            yield
        except ValueError as error:
            raise InputError("bad_pattern", f"<{name(element)}> on line {element.sourceline}: {error}") from None
        finally:
            self._open.pop()

    def _transform(self, style: Style, context: Context) -> Floats:
        matrix = transform(style["transform"])
        if style["transform"] and style["transform-origin"]:
            if style["transform-box"] != "view-box":
                self._document.note(f"transform-box: {style['transform-box']} is not applied")
            words = [*style["transform-origin"].split(), "center"][:2]
            words = words[::-1] if words[0] in ("top", "bottom") or words[1] in ("left", "right") else words
            shares = {"left": "0%", "top": "0%", "center": "50%", "right": "100%", "bottom": "100%"}
            x, y = (length(shares.get(word, word), whole) for word, whole in zip(words, context.viewport, strict=True))
            matrix = affine(e=-x, f=-y) @ matrix @ affine(e=x, f=y)
        return matrix

    def _content(self, element: Element, style: Style, context: Context) -> list[Paint]:
        kind = name(element)
        if kind in ("g", "a"):
            return self.children(element, style, context)
        if kind == "switch":
            fitting = (c for c in element if name(c) not in _NOT_DRAWN and not c.get("requiredExtensions"))
            chosen = next((c for c in fitting if c.get("systemLanguage", "en").startswith("en")), None)
            return [] if chosen is None else self.paint(chosen, style, context)
        if kind == "svg":
            return self._viewport(element, element, style, context)
        if kind == "use":
            return self._use(element, style, context)
        if kind == "text":
            spans = text.set_element(self._document, element, style, context.viewport)
            return [paint for area, own in spans for paint in self._shape(list(rings(area)), own, context, area)]
        if kind in shapes.SHAPES:
            lines = shapes.subpaths(element, self._measure(element, style, context), self._tolerance / context.scale)
            return self._shape(lines, style, context)
        if kind != "flowRoot" or "".join(element.itertext()).strip():
            self._document.note(f"left out, because it cannot be drawn: <{kind}>")
        return []

    def _measure(self, element: Element, style: Style, context: Context) -> shapes.Measure:
        def measure(key: str) -> float:
            whole = context.diagonal if key == "r" else context.viewport[key in _VERTICAL]
            value = element.get(key, "").strip()
            return length("0" if value in ("", "auto") else value, whole, float(style["font-size"]))

        return measure

    def _use(self, element: Element, style: Style, context: Context) -> list[Paint]:
        if (target := self._document.find(href(element) or "#")) is None:
            return []
        measure = self._measure(element, style, context)
        context = context.within(affine(e=measure("x"), f=measure("y")))
        if name(target) not in ("symbol", "svg"):
            return self.paint(target, style, context)
        with self._entering(target):
            own = self._document.style(target, style)
            return self.finish(target, own, context, self._viewport(target, element, own, context))

    def _viewport(self, element: Element, sizer: Element, style: Style, context: Context) -> list[Paint]:
        """A nested svg, or a symbol, whose size its `use` may override."""
        measure = self._measure(element, style, context)
        width, height = (
            length(sizer.get(key, element.get(key, "100%")), whole)
            for key, whole in zip(("width", "height"), context.viewport, strict=True)
        )
        inner = replace(context.within(affine(e=measure("x"), f=measure("y"))), viewport=(width, height))
        frame = inner.on_page(shapely.box(0, 0, width, height))
        if box := numbers(element.get("viewBox", "")):
            inner = inner.within(fit(box, (width, height), element.get("preserveAspectRatio", "")))
            inner = replace(inner, viewport=(box[2], box[3]))
        paints = self.children(element, style, inner)
        return paints if style["overflow"] in ("visible", "auto") else canvas.clipped(paints, frame)

    def _shape(
        self, lines: list[Floats], style: Style, context: Context, area: shapely.Geometry | None = None
    ) -> list[Paint]:
        if style["visibility"] != "visible" or not lines:
            return []
        if not all(np.isfinite(line).all() for line in lines):
            raise ValueError("a coordinate is NaN or infinite")
        paints = []
        if fill := (0.0, 1.0) if context.clipping else self._ink(style, "fill"):
            rule = even_odd if style["clip-rule" if context.clipping else "fill-rule"] == "evenodd" else nonzero
            paints.append(Paint(context.on_page(rule(lines) if area is None else area), *fill))
        if not context.clipping and (stroke := self._ink(style, "stroke")):
            paints.insert(
                0 if style["paint-order"].startswith("stroke") else 1,
                Paint(self._stroke(lines, style, context), *stroke),
            )
        if any(style[key] != "none" for key in ("marker", "marker-start", "marker-mid", "marker-end")):
            self._document.note("left out, because they cannot be drawn: markers, such as arrowheads")
        return [paint for paint in paints if not paint.shape.is_empty]

    def _stroke(self, lines: list[Floats], style: Style, context: Context) -> shapely.Geometry:
        width = length(style["stroke-width"], context.diagonal, float(style["font-size"]))
        if width <= 0:
            return shapely.MultiPolygon()
        lines = shapes.dashed(lines, style, context.diagonal)
        if style["vector-effect"] == "non-scaling-stroke" or width * context.scale < self._hairline:
            return context.on_page(shapely.MultiLineString([line for line in lines if np.ptp(line, axis=0).any()]))
        return context.on_page(shapes.stroked(lines, width, style, self._tolerance / context.scale))

    def _ink(self, style: Style, key: str) -> XY | None:
        """The lightness and opacity of the fill or the stroke."""
        value, opacity = style[key], fraction(style[f"{key}-opacity"])
        if value.startswith("url"):
            if (server := self._document.find(value)) is not None:
                blend = self._gradient(server)
                return blend and (blend[0], blend[1] * opacity)
            value = value.partition(")")[2].strip() or "none"
        if value.lower() == "none":
            return None
        lightness, alpha = tone(value, style["color"])
        return lightness, alpha * opacity

    def _gradient(self, server: Element) -> XY | None:
        """A gradient as its mean tone."""
        if not name(server).endswith("Gradient"):
            self._document.note(f"left out, because it cannot be drawn: paint of <{name(server)}>")
            return None
        stops = [child for child in server if name(child) == "stop"]
        if not stops:
            with self._entering(server):
                template = self._document.find(href(server)) if href(server) else None
                return None if template is None else self._gradient(template)
        offsets = np.maximum.accumulate([fraction(stop.get("offset", "0")) for stop in stops])
        styles = [self._document.style(stop) for stop in stops]
        tones = np.array([tone(s["stop-color"], s["color"]) for s in styles])
        tones[:, 1] *= [fraction(s["stop-opacity"]) for s in styles]
        if len(set(1 - tones[:, 1] * (1 - tones[:, 0]) < self._threshold)) > 1:
            self._document.note("a gradient from dark to light is marked whole or not at all, by its mean tone")
        lightness, opacity = (np.interp(np.linspace(0, 1, 101), offsets, column).mean() for column in tones.T)
        return float(lightness), float(opacity)

    def _box(self, element: Element, style: Style, context: Context) -> Floats:
        """The matrix from the unit square to an element's bounding box, which leaves out its strokes."""
        outlines = self._content(element, style, replace(context, matrix=affine() * context.scale, clipping=True))
        if not outlines:
            return affine(a=0, d=0)
        x0, y0, x1, y1 = shapely.total_bounds([paint.shape for paint in outlines]) / context.scale
        return affine(x1 - x0, 0, 0, y1 - y0, x0, y0)

    def _clip(self, clip: Element, element: Element, style: Style, context: Context) -> shapely.Geometry:
        own, inner = self._document.style(clip), replace(context, clipping=True)
        if clip.get("clipPathUnits") == "objectBoundingBox":
            inner = inner.within(self._box(element, style, context))
        with self._entering(clip):
            paints = self.children(clip, own, inner.within(transform(own["transform"])))
            paints = self.finish(clip, own, replace(context, clipping=True), paints)
        return shapely.union_all([paint.shape for paint in paints])

    def _mask(self, mask: Element, paints: list[Paint], box: Floats, context: Context) -> list[Paint]:
        own, defaults = self._document.style(mask), {"x": "-10%", "y": "-10%", "width": "120%", "height": "120%"}
        relative = mask.get("maskUnits") != "userSpaceOnUse"
        x, y, width, height = (
            length(mask.get(key, default), 1.0 if relative else context.viewport[key in _VERTICAL])
            for key, default in defaults.items()
        )
        region = (context.within(box) if relative else context).on_page(shapely.box(x, y, x + width, y + height))
        inner = context.within(box) if mask.get("maskContentUnits") == "objectBoundingBox" else context
        with self._entering(mask):
            content = canvas.clipped(self.children(mask, own, inner), region)
        return canvas.masked(paints, content, own["mask-type"] != "alpha")
