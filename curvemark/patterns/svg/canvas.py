"""The painter's model in exact geometry: later paint covers earlier paint."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import shapely

from curvemark.patterns.fill_rules import polygons

_STEPS = 100  # tones are rounded to hundredths, so that blends cannot multiply without end


@dataclass(frozen=True, eq=False)
class Paint:
    shape: shapely.Geometry  #: an area, or a hairline
    lightness: float
    opacity: float

    @property
    def is_line(self) -> bool:
        return bool(shapely.get_dimensions(self.shape) == 1)

    @property
    def on_white(self) -> float:
        return 1 - self.opacity * (1 - self.lightness)


def clipped(paints: Iterable[Paint], area: shapely.Geometry) -> list[Paint]:
    shapely.prepare(area)
    cut = (paint if area.covers(paint.shape) else _with(paint, paint.shape.intersection(area)) for paint in paints)
    return [paint for paint in cut if not paint.shape.is_empty]


def faded(paints: list[Paint], opacity: float) -> list[Paint]:
    """A group's opacity applies to the finished group, not to each paint in it."""
    return [replace(paint, opacity=paint.opacity * opacity) for paint in (paints if opacity >= 1 else flatten(paints))]


def masked(paints: list[Paint], mask: list[Paint], by_lightness: bool) -> list[Paint]:
    result = []
    for piece in flatten(mask):
        if not piece.is_line and (share := piece.opacity * (piece.lightness if by_lightness else 1)) > 0:
            result += faded(clipped(paints, piece.shape), share)
    return result


def flatten(paints: list[Paint]) -> list[Paint]:
    """The same picture as paints that do not overlap."""
    done: list[Paint] = []
    for (lightness, opacity, is_line), run in itertools.groupby(paints, lambda p: (*_rounded(p), p.is_line)):
        shapes = [paint.shape for paint in run]
        for shape in [shapely.union_all(shapes)] if opacity == 1 else shapes * bool(opacity):
            paint = Paint(shape, lightness, opacity)
            done = [*done, paint] if is_line else _over(paint, done)
    return done


def _over(top: Paint, below: list[Paint]) -> list[Paint]:
    shapely.prepare(top.shape)
    pieces, bare = [], top.shape
    for paint in below:
        if not top.shape.intersects(paint.shape) or (paint.is_line and top.opacity < 0.5):
            pieces.append(paint)
            continue
        pieces.append(_with(paint, paint.shape.difference(top.shape)))
        if top.opacity < 1 and not paint.is_line:
            through = paint.opacity * (1 - top.opacity)
            lightness = (top.lightness * top.opacity + paint.lightness * through) / (top.opacity + through)
            pieces.append(Paint(polygons(paint.shape.intersection(top.shape)), lightness, top.opacity + through))
            bare = polygons(bare.difference(paint.shape))
    alike = defaultdict(list)
    for piece in [*pieces, replace(top, shape=bare)]:
        if not piece.shape.is_empty:
            alike[*_rounded(piece), piece.is_line].append(piece.shape)
    return [
        Paint(shapes[0] if len(shapes) == 1 else shapely.union_all(shapes), *key[:2]) for key, shapes in alike.items()
    ]


def _rounded(paint: Paint) -> tuple[float, float]:
    # Down, so that a tone stays on its side of any threshold given in hundredths.
    return math.floor(paint.lightness * _STEPS + 1e-6) / _STEPS, round(paint.opacity * _STEPS) / _STEPS


def _with(paint: Paint, shape: shapely.Geometry) -> Paint:
    if not paint.is_line:
        return replace(paint, shape=polygons(shape))
    parts = shapely.get_parts(shape)
    return replace(paint, shape=shapely.MultiLineString([p for p in parts if p.geom_type == "LineString" and p.length]))
