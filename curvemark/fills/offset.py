"""True inward offsets, and what they leave unmarked."""

from __future__ import annotations

import math

import shapely

from curvemark.patterns.fill_rules import polygons

ARC_TOLERANCE_MM = 0.001


def shrink(regions: shapely.Geometry, distance: float) -> shapely.MultiPolygon:
    """The points at least `distance` from the boundary. Thin features vanish; they never turn over."""
    if distance == 0:
        return polygons(regions)
    chords = math.ceil(math.pi / 4 / math.acos(1 - min(ARC_TOLERANCE_MM / distance, 0.5)))
    return polygons(shapely.buffer(regions, -distance, quad_segs=chords))
