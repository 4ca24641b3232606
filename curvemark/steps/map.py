"""Step 4, the map: the artwork's plane is mapped onto the part, by one method."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from curvemark.mapping.mapped_pattern import MappedPattern
from curvemark.mapping.methods import map_pattern
from curvemark.steps.place import Placement
from curvemark.steps.setup import Setup


@dataclass(frozen=True, eq=False)
class Mapped:
    """The artwork on the part at one placement. Nothing has been checked yet."""

    placement: Placement
    method: str
    pattern: MappedPattern


def map_artwork(placement: Placement, method: str, setup: Setup) -> Mapped:
    """Fit the part's surface under the mark, and map the artwork onto it."""
    pattern = map_pattern(
        surface=placement.surface,
        site=placement.site,
        footprint=setup.footprint,
        head=setup.head,
        method=method,
        options=placement.workpiece.options,
        lap=setup.stopwatch.lap,
    )
    return Mapped(placement, method, pattern)


def bring_into_focus(mapped: Mapped, setup: Setup) -> Mapped:
    """With pose `auto`, raise the part until the mark reaches as far above the focal plane as below it.

    Only a map can tell how far down the part's sides the mark reaches. A map on a mesh's own triangles then rises
    with the part. A height field is fitted along the beams, which meet the raised part elsewhere, so it is fitted
    and mapped again: the checks must see the beams that will be fired.
    """
    placement = mapped.placement
    if placement.pose.mode != "auto":
        return mapped

    heights = mapped.pattern.probes()[:, 2]
    middle = (heights.min() + heights.max()) / 2
    half_focus = setup.head.focus_depth_mm / 2
    lift = float(np.clip(-middle, -half_focus, half_focus)) + placement.workpiece.options.offset[2]

    raised_pattern = mapped.pattern.raised(lift)
    if raised_pattern is None:
        return map_artwork(placement.raised(lift), mapped.method, setup)
    return Mapped(placement.raised(lift), mapped.method, raised_pattern)
