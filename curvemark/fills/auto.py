"""For each region, the fill and angle that mark fastest at a required coverage.

Regions barely affect one another's time, so each is simply tried every way: there is no search to
get lost in. The mixture then runs against the best fill of the whole, and the faster one wins.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from curvemark.config.line import Line
from curvemark.config.options import FillOptions
from curvemark.fills.coverage import near, sample_area
from curvemark.fills.ordering import order_groups
from curvemark.fills.timing import marking
from curvemark.paths import Paths

_ANGLES = tuple(range(0, 180, 15))
_MOST_REGIONS = 2000  # beyond this, one fill for all

Filler = Callable[[shapely.Geometry, str, float], Paths]  # of a region, by a fill at an angle


@dataclass(frozen=True, eq=False)
class Choice:
    paths: Paths
    fills: tuple[str, ...]  #: one for the whole, or one for each region
    seconds: float
    coverage_pct: float


def fastest(core: shapely.MultiPolygon, filler: Filler, options: FillOptions, line: Line) -> Choice:
    """A line is taken to cover the spot's width, or the spacing if that is wider."""

    def rank(choice: Choice) -> tuple[float, float]:
        return -min(choice.coverage_pct, options.coverage), choice.seconds

    def best(region: shapely.Geometry) -> Choice:
        samples, radius = sample_area(region), max(line.head.spot_mm, options.spacing) / 2 + 1e-9
        angles = dict.fromkeys([options.angle % 180, *_ANGLES, *_box_angles(region)])
        choices = []
        for fill, angle in [*(("zigzag", angle) for angle in angles), ("contour", 0.0)]:
            paths = filler(region, fill, angle)
            name = f"zigzag {angle:.4g}" if fill == "zigzag" else fill
            coverage = 100 * float(near(samples, paths, radius).mean())
            choices.append(Choice(paths, (name,), marking(paths, line.pen).time_s, coverage))
        return min(choices, key=rank)

    whole = best(core)
    if not 1 < len(core.geoms) <= _MOST_REGIONS:
        return whole
    each = [best(region) for region in core.geoms]
    groups = [choice.paths for choice in each]
    paths = order_groups(groups, reversible=not options.one_way) if options.order else Paths.join(groups)
    coverage = float(np.average([choice.coverage_pct for choice in each], weights=shapely.area(list(core.geoms))))
    mixed = Choice(paths, tuple(choice.fills[0] for choice in each), marking(paths, line.pen).time_s, coverage)
    return min(whole, mixed, key=rank)


def _box_angles(region: shapely.Geometry) -> list[float]:
    """Along the sides of the least bounding box: there a long shape needs the fewest lines."""
    dx, dy = np.diff(shapely.get_coordinates(region.oriented_envelope)[:2], axis=0)[0]
    angle = round(math.degrees(math.atan2(dy, dx)), 6)
    return [angle % 180, (angle + 90) % 180]
