"""A pattern's vectors: its fill, its outlines and its strokes."""

from __future__ import annotations

from curvemark.fills.offset import shrink
from curvemark.fills.ordering import order
from curvemark.fills.zigzag import zigzag
from curvemark.options import FillOptions
from curvemark.paths import Paths
from curvemark.patterns.pattern import Pattern
from curvemark.patterns.regions import rings


def fill(pattern: Pattern, options: FillOptions) -> tuple[Paths, list[str]]:
    """The paths in marking order, and warnings."""
    groups, warnings = [], []
    if options.fill != "none" and not pattern.regions.is_empty:
        core = shrink(pattern.regions, options.inset)
        if core.is_empty:
            warnings.append(f"every region is thinner than the inset of {options.inset:g} mm allows")
        else:
            groups.append(zigzag(rings(core), options.spacing, options.angle))
    lines = pattern.outlines() if options.fill == "none" or options.outline else pattern.strokes
    return Paths.join([*groups, order(lines)]), warnings
