"""Step 7, the report: the vectors and all that is known about them become the `Mark`."""

from __future__ import annotations

import numpy as np

from curvemark.fills.timing import marking
from curvemark.mapping.code_grades import grade_code
from curvemark.mapping.mapped_pattern import Vectors
from curvemark.mark import Mark, Scene
from curvemark.optics.dose import dose_range_pct
from curvemark.report import CodeReport, Report
from curvemark.steps.check import Inspection
from curvemark.steps.map import Mapped
from curvemark.steps.setup import Setup
from curvemark.steps.workpiece import Workpiece


def report_mark(mapped: Mapped, inspection: Inspection, vectors: Vectors, setup: Setup) -> Mark:
    """Gather the figures, and what a picture of the mark will need."""
    report = _report(mapped, inspection, vectors, setup)
    scene = Scene(
        surface=mapped.placement.surface,
        mapped=mapped.pattern,
        footprint=setup.footprint,
        head=setup.head,
        warps=(inspection.uncorrected_map, mapped.pattern.warp),
        landings=(inspection.uncorrected, inspection.corrected),
    )
    return Mark(vectors.in_field, vectors.on_part, report, scene, setup.artwork.layers)


def _report(mapped: Mapped, inspection: Inspection, vectors: Vectors, setup: Setup) -> Report:
    placement = mapped.placement
    workpiece = placement.workpiece
    surface = workpiece.surface
    heights = vectors.on_part.points[:, 2]
    lowest = float(heights.min())
    highest = float(heights.max())
    return Report(
        method=mapped.method,
        surface=surface.kind,
        estimated=surface.kind == "scan" or workpiece.registration is not None,
        basis=_basis(workpiece),
        pose=placement.pose,
        at_mm=mapped.pattern.at,
        rotate_deg=placement.site.rotate,
        corrected=inspection.corrected.distortion,
        uncorrected=inspection.uncorrected.distortion,
        max_incidence_deg=inspection.max_incidence_deg,
        focus_margin_mm=setup.head.focus_depth_mm / 2 - max(highest, -lowest),
        z_range_mm=(lowest, highest),
        fit_residual_mm=mapped.pattern.residual_mm,
        field_bounds_mm=vectors.in_field.bounds(),
        marking=marking(vectors.in_field, setup.pen),
        vertex_count=len(heights),
        pattern=setup.artwork.report,
        timings_ms=setup.stopwatch.timings_ms(),
        warnings=(*surface.warnings, *placement.site.warnings, *setup.artwork.report.warnings),
        expected_error_pct=inspection.expected_error_pct,
        noise=mapped.pattern.noise,
        codes=_code_reports(mapped, inspection, setup),
        registration=workpiece.registration,
        pens=tuple({"name": name, **vars(pen)} for name, pen in vectors.in_field.pens_or(setup.pen).table),
        dose_range_pct=dose_range_pct(vectors.in_field, vectors.on_part),
        defocus_range_mm=(max(lowest, -highest, 0.0), max(highest, -lowest)),
    )


def _code_reports(mapped: Mapped, inspection: Inspection, setup: Setup) -> tuple[CodeReport, ...]:
    """The geometry of each 2D code, with and without correction."""
    pattern = mapped.pattern
    reports = []
    for symbol in setup.artwork.symbols:
        if not symbol.linear:
            centred = symbol.moved(np.eye(2), setup.artwork.to_origin)
            corrected = grade_code(centred, pattern.warp, pattern, setup.head)
            uncorrected = grade_code(centred, inspection.uncorrected_map, pattern, setup.head)
            reports.append(CodeReport(symbol.code, symbol.module_mm, symbol.grid, corrected, uncorrected))
    return tuple(reports)


def _basis(workpiece: Workpiece) -> str:
    """What the report's figures rest on, in words."""
    if workpiece.registration is not None:
        return "measured on the model, posed by the scan"
    if workpiece.surface.kind == "scan":
        return "estimated against the fitted surface"
    return "measured on the mesh"
