"""What a line drawing means: which of it is area, and which is line."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from curvemark.numerics.arrays import Floats
from curvemark.paths import Paths
from curvemark.patterns.fill_rules import even_odd, polygons, rings
from curvemark.patterns.linework import distinct, join

# Both are shares of the drawing's size, since the drawing may be scaled to any mark.
FLATNESS = 4e-5  # chord error of a flattened curve: 0.004 mm across a whole 100 mm field
GAP = 4e-4  # ends this close meet, and curves this close are the same curve


def interpret(
    lines: Sequence[Floats], solids: Sequence[shapely.Geometry], gap: float
) -> tuple[shapely.MultiPolygon, Paths, Paths]:
    """Regions, strokes and seams from loose `lines` and from areas that are drawn filled.

    Loops bound regions, even-odd. A solid that floats inside such a region is a hole in it, as its
    outline would be. Any other solid adds to the regions.
    """
    loops, strokes = join(lines, gap)
    solid = polygons(shapely.union_all(solids)) if solids else shapely.MultiPolygon()
    borders = [*rings(np.array([*solids, solid]))]
    loops = [loops[k - len(borders)] for k in distinct(borders + loops, gap) if k >= len(borders)] if loops else []
    regions = even_odd(loops)
    if solids:
        parts = shapely.get_parts(solid)
        floating = shapely.contains_properly(regions.buffer(-gap), parts)
        regions = shapely.union_all([regions, *parts[~floating]]).difference(shapely.union_all(parts[floating]))
        regions = polygons(regions)

    seams: list[Floats] = []
    if loops or (solids and strokes):
        edge = regions.boundary
        if strokes and not regions.is_empty:
            strokes = [s for s in strokes if not _runs_along(s, edge, gap)]
        # Where two loops share a side, or a loop encloses nothing, the line is not part of any boundary.
        if sum(shapely.LineString(loop).length for loop in loops) > edge.length + gap:
            drawn = shapely.union_all([shapely.LineString(loop) for loop in loops])
            for rest in shapely.get_parts(shapely.line_merge(drawn.difference(edge.buffer(gap / 100, quad_segs=1)))):
                if rest.length > gap:
                    inside = regions.contains(rest.interpolate(0.5, normalized=True))
                    (seams if inside else strokes).append(shapely.get_coordinates(rest))
    return regions, Paths.of(strokes), Paths.of(seams)


def _runs_along(stroke: Floats, edge: shapely.Geometry, gap: float) -> bool:
    shapely.prepare(edge)
    if not shapely.dwithin(edge, shapely.points(stroke[0]), gap):
        return False
    line = shapely.LineString(stroke)
    probes = shapely.get_coordinates(line.segmentize(line.length / 16))
    return bool(shapely.dwithin(edge, shapely.points(probes), gap).all())
