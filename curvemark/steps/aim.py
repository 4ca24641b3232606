"""Step 6, the aim: every path is bent through the map, and becomes what the head is told."""

from __future__ import annotations

import math

import numpy as np

from curvemark.config.head import Head
from curvemark.mapping.mapped_pattern import MappedPattern, Vectors
from curvemark.optics import reach
from curvemark.optics.beam import aim
from curvemark.optics.dose import paced
from curvemark.optics.field_distortion import commands, fine_enough
from curvemark.pens import Pens
from curvemark.recipes.artwork import Layer
from curvemark.steps.check import Inspection
from curvemark.steps.map import Mapped
from curvemark.steps.setup import Setup

_NO_LENGTH_MM2 = 1e-12  # A segment without length has no direction, so it does not count as running backward.


def aim_beam(mapped: Mapped, inspection: Inspection, setup: Setup) -> Vectors:
    """Make the vectors. Raises `Rejected` if a vertex is outside the field or out of focus."""
    pattern = mapped.pattern
    head = setup.head

    # A miss in the field grows on a slope, by at most one over the cosine of the incidence.
    tolerance_on_part = mapped.placement.workpiece.options.tolerance
    tolerance_in_field = tolerance_on_part * math.cos(math.radians(inspection.max_incidence_deg))
    vectors = pattern.draw(tolerance_in_field)
    pens = _pens_of(setup)
    if pens is not None and pens.wants_even_dose:
        vectors = pattern.cut_by_slope(vectors, pens)
    if setup.artwork.layers:
        vectors = _lift_layers(vectors, setup.artwork.layers, pattern, head)
    if head.distortion is not None:
        vectors = _undo_field_distortion(vectors, head)
    if pens is not None:
        vectors = _with_pens(vectors, pens)
    setup.stopwatch.lap("aim")

    # The check step saw the footprint's probes. These are the very vertices that will be fired.
    landed = vectors.on_part.points
    faults = [reach.outside_field(vectors.in_field.points, landed, head), reach.out_of_focus(landed, head)]
    reach.reject_first(faults, pattern.at)
    setup.stopwatch.lap("check")
    return vectors


def _pens_of(setup: Setup) -> Pens | None:
    """The pens of the artwork's paths. None if all are drawn with the line's pen, at its one speed."""
    paths = setup.artwork.paths
    return paths.pens_or(setup.pen) if setup.pen.even_dose else paths.pens


def _with_pens(vectors: Vectors, pens: Pens) -> Vectors:
    """Bending keeps the paths and their order, so each has the pen of its flat original."""
    if pens.wants_even_dose:
        pens = paced(pens, vectors.on_part)
    return Vectors(vectors.in_field.with_pens(pens), vectors.on_part.with_pens(pens))


def _lift_layers(vectors: Vectors, layers: tuple[Layer, ...], pattern: MappedPattern, head: Head) -> Vectors:
    """Move each layer of a relief along the part's normal, to its own height or depth."""
    on_surface = vectors.on_part
    vertex_counts = [on_surface.starts[layer.end] - on_surface.starts[layer.start] for layer in layers]
    heights = np.repeat([layer.height_mm for layer in layers], vertex_counts)
    normals = pattern.normals(vectors.in_field.points, float(np.abs(heights).max()))
    lifted = on_surface.with_points(on_surface.points + heights[:, None] * normals)

    # Beyond a centre of curvature, a lifted segment runs against the one on the surface.
    starts, directions = on_surface.segments()
    _, lifted_directions = lifted.segments()
    agreement = (directions * lifted_directions).sum(axis=1) + _NO_LENGTH_MM2
    reach.reject_first([reach.folded(agreement, starts)], pattern.at)
    return Vectors(in_field=lifted.with_points(aim(lifted.points, head)), on_part=lifted)


def _undo_field_distortion(vectors: Vectors, head: Head) -> Vectors:
    """The lens bows long lines, so they are cut shorter before each vertex gets the command that lands on it."""
    on_part = fine_enough(vectors.on_part, head)
    return Vectors(in_field=on_part.with_points(commands(on_part.points, head)), on_part=on_part)
