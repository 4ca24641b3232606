"""Contour-parallel fill: rings that follow the outline inward, splitting and merging as the region does."""

from __future__ import annotations

import shapely

from curvemark.fills.offset import ARC_TOLERANCE_MM, shrink
from curvemark.paths import Paths
from curvemark.patterns.fill_rules import rings

# Offsetting the outline by a long way is slow, and offsetting each ring from the one before piles up
# vertices and error. So every eighth ring, simplified, becomes the base of the next eight.
_REBASE = 8


def contour(core: shapely.Geometry, spacing: float) -> Paths:
    """The boundary of `core`, and its inward offsets at every multiple of `spacing`."""
    levels, base, steps = [core], core.simplify(ARC_TOLERANCE_MM / 2), 1
    while not (level := shrink(base, steps * spacing)).is_empty:
        levels.append(level)
        base, steps = (level.simplify(ARC_TOLERANCE_MM / 2), 1) if steps == _REBASE else (base, steps + 1)
    return rings(shapely.get_parts(levels))
