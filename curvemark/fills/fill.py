"""A pattern's vectors: its fill, then its outlines and strokes."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import shapely

from curvemark.config.line import Line
from curvemark.config.options import FillOptions
from curvemark.errors import InputError
from curvemark.fills.auto import fastest
from curvemark.fills.contour import contour
from curvemark.fills.coverage import near
from curvemark.fills.offset import shrink
from curvemark.fills.ordering import order, order_groups
from curvemark.fills.zigzag import link, zigzag
from curvemark.paths import Paths
from curvemark.patterns.fill_rules import rings
from curvemark.patterns.pattern import Pattern

MOST_LINES = 500_000
MOST_RINGS = 5000  # deep
_BLUNTED = 3.0  # insets that a corner of 39 degrees loses from its tip; more than that is a lost feature


@dataclass
class Filled:
    paths: Paths
    fills: Counter[str] = field(default_factory=Counter)  #: how many regions got each
    warnings: list[str] = field(default_factory=list)


def fill(pattern: Pattern, options: FillOptions, line: Line) -> Filled:
    compensation = line.head.spot_mm / 2 if options.compensate else 0.0
    result = Filled(Paths.of([]))
    if options.fill != "none" and not pattern.regions.is_empty:
        result = _fill_regions(pattern, options.inset + compensation, options, line)
    lines = pattern.strokes
    if options.fill == "none" or options.outline:
        boundary = rings(shrink(pattern.regions, compensation)) if compensation else pattern.boundary
        lines = Paths.join([boundary, pattern.seams, lines])
        if compensation and not len(result.paths):
            result.warnings += _unmarked(pattern, lines, compensation, 0.0)
    if len(lines) and options.order:
        lines = order(lines, result.paths.points[-1] if len(result.paths) else None)
    passes = options.passes if options.fill == "none" or pattern.regions.is_empty else 1
    result.paths = Paths.join([result.paths, *[lines] * passes])
    return result


def _fill_regions(pattern: Pattern, inset: float, options: FillOptions, line: Line) -> Filled:
    _check_size(pattern, options)
    core = shrink(pattern.regions, inset)

    def filler(region: shapely.Geometry, kind: str, angle: float) -> Paths:
        if kind == "contour":
            loops = contour(region, options.spacing)
            return Paths.join([order(loops) if options.order else loops] * options.passes)
        boundary = pattern.boundary if region is pattern.regions else rings(region)
        turns = (0, 90) if options.cross else (0,)
        angles = [angle + n * options.pass_angle + turn for n in range(options.passes) for turn in turns]
        return Paths.join(_zigzag(region, boundary, each, pattern, options) for each in angles)

    if core.is_empty:
        result = Filled(Paths.of([]))
    elif options.fill == "auto":
        choice = fastest(core, filler, options, line)
        result = Filled(choice.paths, Counter(choice.fills * (len(core.geoms) if len(choice.fills) == 1 else 1)))
        if choice.coverage_pct < options.coverage:
            result.warnings.append(
                f"no fill covers {options.coverage:g} %; the best covers {choice.coverage_pct:.1f} %"
            )
    else:
        name = f"zigzag {options.angle % 180:.4g}" if options.fill == "zigzag" else options.fill
        result = Filled(filler(core, options.fill, options.angle), Counter({name: len(core.geoms)}))
    if not options.outline and pattern.symbol is None:  # a code's modules are checked by their size
        result.warnings += _unmarked(pattern, result.paths, inset, options.spacing)
    return result


def _zigzag(region: shapely.Geometry, boundary: Paths, angle: float, pattern: Pattern, options: FillOptions) -> Paths:
    """One set of lines. An island that lies between two of them gets a line of its own."""
    lines, missed = zigzag(boundary, options.spacing, angle, options.one_way, options.order)
    if options.links:
        lines = link(lines, pattern.regions, options.spacing)
    if not missed:
        return lines
    islands = [island for island in shapely.get_parts(region) if island.bounds in missed]
    own = [zigzag(rings(island), options.spacing, angle, options.one_way)[0] for island in islands]
    return order_groups([lines, *own], reversible=False)


def _check_size(pattern: Pattern, options: FillOptions) -> None:
    """Before any work: every line ends on the boundary, so the boundary's length bounds their number."""
    passes = options.passes * (2 if options.cross else 1)
    lines = passes * max(pattern.regions.length / 2, float(np.hypot(*pattern.size))) / options.spacing
    depth = 0 if options.fill == "zigzag" else float(pattern.size.min()) / 2 / options.spacing
    if lines > MOST_LINES or depth > MOST_RINGS:
        width, height = pattern.size
        cause = f"a fill of {width:.4g} x {height:.4g} mm at {options.spacing:g} mm"
        raise InputError("too_large", f"{cause} would pass {MOST_LINES} lines or {MOST_RINGS} rings; check the size")


def _unmarked(pattern: Pattern, paths: Paths, inset: float, spacing: float) -> list[str]:
    """A warning if some of the outline has no mark near it, or if a whole region is gone."""
    radius = _BLUNTED * inset + 2 * spacing
    probes = pattern.boundary.pieces(max(radius, pattern.regions.length / 20_000))[0]
    lost = probes[~near(probes, paths, radius)]
    if not len(lost) and inset and len(parts := shapely.get_parts(pattern.regions)) > 1:
        # A region at least this stout holds a disc of the inset's radius; only the others need the test.
        slim = parts[shapely.area(parts) <= inset * shapely.length(parts)]
        lost = shapely.get_coordinates(shapely.point_on_surface(slim[shapely.is_empty(shapely.buffer(slim, -inset))]))
    if not len(lost):
        return []
    cause = f"twice the inset of {inset:g} mm" if 2 * inset >= spacing else f"the spacing of {spacing:g} mm"
    x, y = lost[len(lost) // 2]
    return [f"features thinner than {cause} are not filled, as at x = {x:.2f}, y = {y:.2f}; --outline marks them"]
