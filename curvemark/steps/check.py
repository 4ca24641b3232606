"""Step 5, the check: the mark is measured, and rejected unless the beam can draw it within the limits."""

from __future__ import annotations

from dataclasses import dataclass

from curvemark.mapping.flat import flat_warp
from curvemark.mapping.measures import Landing, land
from curvemark.mapping.warp import Map
from curvemark.numerics.arrays import Floats
from curvemark.optics import reach
from curvemark.steps.map import Mapped
from curvemark.steps.setup import Setup


@dataclass(frozen=True, eq=False)
class Inspection:
    """The measures of a mark that has passed, beside those of the flat pattern aimed at the same spot."""

    corrected: Landing
    uncorrected: Landing
    uncorrected_map: Map
    max_incidence_deg: float


def check_mark(mapped: Mapped, setup: Setup) -> Inspection:
    """Raise `Rejected` if the beam cannot reach all of the mark, or if too much strain is left in it."""
    pattern = mapped.pattern
    uncorrected_map = flat_warp(setup.footprint, pattern.centre, mapped.placement.site.rotate)
    uncorrected = land(uncorrected_map, pattern, setup.footprint, setup.head)
    corrected = pattern.measure()
    setup.stopwatch.lap("measure")

    reached = pattern.check_reach(corrected)
    if mapped.method != "none":  # That method is for comparison, so its strain is reported rather than limited.
        _check_strain(mapped, corrected, reached.probes)
    setup.stopwatch.lap("check")
    return Inspection(corrected, uncorrected, uncorrected_map, reached.max_incidence_deg)


def _check_strain(mapped: Mapped, landing: Landing, probes: Floats) -> None:
    """`probes`, (n, 3) in station mm, give the place of a rejection."""
    options = mapped.placement.workpiece.options
    distortion = landing.distortion
    faults = [
        reach.strained(landing.strain, probes, "worst", distortion.worst_strain_pct, options.max_strain),
        reach.strained(landing.strain, probes, "mean", distortion.mean_strain_pct, options.max_mean_strain),
    ]
    reach.reject_first(faults, mapped.pattern.at)
