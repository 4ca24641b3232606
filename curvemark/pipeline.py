"""The correction, as one straight line: fill, pose, fit, map, aim, check, measure."""

from __future__ import annotations

import contextlib
import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

from curvemark.config.line import Line
from curvemark.config.options import FillOptions, MarkOptions, PlaceOptions
from curvemark.errors import InputError, Rejected
from curvemark.fills.timing import marking
from curvemark.mapping.flat import flat_warp
from curvemark.mapping.mapped_pattern import MappedPattern
from curvemark.mapping.measures import Landing, land
from curvemark.mapping.methods import map_pattern
from curvemark.mark import Mark, Scene
from curvemark.numerics.arrays import XYZ, Floats, tilted, xyz
from curvemark.optics import reach
from curvemark.optics.beam import aim
from curvemark.optics.field_distortion import commands, fine_enough
from curvemark.paths import Paths
from curvemark.patterns.pattern import Pattern
from curvemark.recipes.artwork import Artwork, Layer, prepare
from curvemark.report import Pose, Report
from curvemark.surfaces.surface import Site, Surface

_BASIS = {"mesh": "measured on the mesh", "scan": "estimated against the fitted surface"}
_SMOOTH_ENOUGH = 2.5e-4  # the fit's residual, over the mark's longer side, above which `auto` unfolds the mesh


class _Stopwatch:
    """Adds the time since the last lap to a stage."""

    def __init__(self, **seconds: float) -> None:
        self.ms = {stage: 1000 * value for stage, value in seconds.items()}
        self._last = time.perf_counter()

    def lap(self, stage: str) -> None:
        now = time.perf_counter()
        self.ms[stage] = self.ms.get(stage, 0.0) + 1000 * (now - self._last)
        self._last = now


def correct(
    surface: Surface,
    pattern: Pattern | Artwork,
    line: Line | None = None,
    *,
    model: Surface | None = None,
    **options: Any,
) -> Mark:
    """Bend a pattern so that it lands true on a part. With its CAD `model`, the scan gives only the pose.

    The keywords are those of `MarkOptions`; for artwork, which has its fill, those of `PlaceOptions`.
    Raises `Rejected` if the part cannot take the mark, and `InputError` for a wrong option.
    """
    line, started = line or Line(), time.perf_counter()
    if isinstance(pattern, Artwork):
        return correct_with(surface, pattern, line, PlaceOptions.parse(options), model=model)
    settings = MarkOptions.parse(options)
    artwork = prepare(pattern, FillOptions.within(settings), line)
    return correct_with(surface, artwork, line, settings, time.perf_counter() - started, model)


def correct_with(
    surface: Surface,
    artwork: Artwork,
    line: Line,
    options: PlaceOptions,
    prepared_s: float = 0.0,
    model: Surface | None = None,
) -> Mark:
    """The same with validated options. `prepared_s` is the time that the artwork took, for the report."""
    watch, registration = _Stopwatch(surface=surface.seconds, pattern=prepared_s), None
    if model is not None:
        from curvemark.surfaces.models.posing import pose_by_scan

        surface, options, registration = pose_by_scan(model, surface, options)
        watch.lap("register")
    correction = _Correction(artwork, line, options, watch)
    watch.lap("pattern")
    mark = correction.run(surface)
    if registration is None:
        return mark
    basis = "measured on the model, posed by the scan"
    return replace(mark, report=replace(mark.report, registration=registration, estimated=True, basis=basis))


class _Correction:
    """One artwork on its way onto one part."""

    def __init__(self, artwork: Artwork, line: Line, options: PlaceOptions, watch: _Stopwatch) -> None:
        self.artwork, self.footprint = artwork, artwork.footprint
        self.head, self.pen, self.options, self.watch = line.head, line.pen, options, watch
        self.residual_mm = 0.0  # of the latest fit

    def run(self, surface: Surface) -> Mark:
        """Mark the best site that passes. If none does, the best one's fault is the reason."""
        mode, rotation = self.options.pose or surface.default_pose, tilted(self.options.tilt)
        offset = np.array(self.options.offset, dtype=float)
        if any(self.options.tilt):
            surface = surface.moved(rotation, np.zeros(3))
        faults = []
        for site, shift in self._places(surface, mode, offset):
            self.watch.lap("place")
            try:
                return self._by_method(surface, site, Pose(mode, self.options.tilt, xyz(shift)))
            except Rejected as fault:
                faults.append(fault)
        width, height = self.artwork.report.size_mm
        raise Rejected(faults[0].code, f"{faults[0]}; the pattern is {width:.4g} x {height:.4g} mm", faults[0].place)

    def _places(self, surface: Surface, mode: str, offset: Floats) -> list[tuple[Site, Floats]]:
        """Sites on the unmoved part, each with the shift that poses the part for it."""
        at, rotate = self.options.at, self.options.rotate
        if mode == "auto":
            centring, sites = surface.centring(self.footprint, at, rotate)
            offset = np.array([*offset[:2], 0.0])
            if sites:
                return [(site, offset - site.point) for site in sites]
            offset += centring
        posed = surface.moved(np.eye(3), offset) if offset.any() else surface
        places = []
        for site in posed.sites(self.footprint, at, rotate, self.head):
            shift = offset - [0, 0, site.point[2]] if mode == "auto" else offset
            places.append((replace(site, point=xyz(site.point - offset)), shift))
        return places

    def _by_method(self, surface: Surface, site: Site, pose: Pose) -> Mark:
        """`auto` is the spline method, and the mesh method too where the spline's surface misses a model."""
        if self.options.method != "auto":
            return self._mark(surface, site, pose, self.options.method)
        if surface.kind == "scan":
            return self._mark(surface, site, pose, "spline")
        smooth: Mark | Rejected
        try:
            smooth = self._mark(surface, site, pose, "spline")
        except Rejected as fault:
            smooth = fault
        rough = self.residual_mm > _SMOOTH_ENOUGH * self.footprint.longest
        if rough or (isinstance(smooth, Rejected) and smooth.code == "uneven_surface"):
            note = f"a smooth surface misses this model ({self.residual_mm:.3f} mm rms), so the method is mesh"
            with contextlib.suppress(Rejected, InputError):  # then the spline's result or reason stands
                return self._mark(surface, replace(site, warnings=(*site.warnings, note)), pose, "mesh")
        if isinstance(smooth, Rejected):
            raise smooth
        return smooth

    def _lay(self, surface: Surface, site: Site, method: str) -> MappedPattern:
        mapped = map_pattern(surface, site, self.footprint, self.head, method, self.options, self.watch.lap)
        self.residual_mm = mapped.residual_mm
        return mapped

    def _mark(self, surface: Surface, site: Site, pose: Pose, method: str) -> Mark:
        footprint, head = self.footprint, self.head
        mapped = self._lay(*_shifted(surface, site, pose), method)
        if pose.mode == "auto":  # raise the part so that the mark straddles the focal plane
            z, half = mapped.probes()[:, 2], head.focus_depth_mm / 2
            lift = float(np.clip(-(z.min() + z.max()) / 2, -half, half)) + self.options.offset[2]
            pose = replace(pose, offset_mm=xyz(np.add(pose.offset_mm, [0, 0, lift])))
            mapped = mapped.raised(lift) or self._lay(*_shifted(surface, site, pose), method)
        surface, site = _shifted(surface, site, pose)
        flat, at = flat_warp(footprint, mapped.centre, site.rotate), mapped.at
        uncorrected, corrected = land(flat, mapped, footprint, head), mapped.measure()
        self.watch.lap("measure")
        probes, steepest = mapped.inspect(corrected)
        if method != "none":
            self._check_strain(corrected, probes, at)
        self.watch.lap("check")

        # A miss in the field grows on a slope, by at most one over the cosine of the incidence.
        paths, points = mapped.draw(self.options.tolerance * math.cos(math.radians(steepest)))
        if self.artwork.layers:
            points = _lifted(mapped, paths, points, self.artwork.layers)
            paths = paths.with_points(aim(points, head))
        if head.distortion is not None:
            on_part = fine_enough(paths.with_points(points), head)
            paths, points = on_part.with_points(commands(on_part.points, head)), on_part.points
        self.watch.lap("aim")
        reach.reject_first([reach.outside_field(paths.points, points, head), reach.out_of_focus(points, head)], at)
        self.watch.lap("check")

        low, high = float(points[:, 2].min()), float(points[:, 2].max())
        report = Report(
            method=method,
            surface=surface.kind,
            estimated=surface.kind == "scan",
            basis=_BASIS[surface.kind],
            pose=pose,
            at_mm=at,
            rotate_deg=site.rotate,
            corrected=corrected.distortion,
            uncorrected=uncorrected.distortion,
            max_incidence_deg=steepest,
            focus_margin_mm=head.focus_depth_mm / 2 - max(high, -low),
            z_range_mm=(low, high),
            fit_residual_mm=mapped.residual_mm,
            field_bounds_mm=paths.bounds(),
            marking=marking(paths, self.pen),
            vertex_count=len(points),
            pattern=self.artwork.report,
            timings_ms={**self.watch.ms, "total": sum(self.watch.ms.values())},
            warnings=(*surface.warnings, *site.warnings, *self.artwork.report.warnings),
        )
        scene = Scene(surface, mapped, footprint, head, (flat, mapped.warp), (uncorrected, corrected))
        return Mark(paths, paths.with_points(points), report, scene, self.artwork.layers)

    def _check_strain(self, landing: Landing, probes: Floats, at: XYZ) -> None:
        limits = (
            ("worst", landing.distortion.worst_strain_pct, self.options.max_strain),
            ("mean", landing.distortion.mean_strain_pct, self.options.max_mean_strain),
        )
        reach.reject_first([reach.strained(landing.strain, probes, *limit) for limit in limits], at)


def _shifted(surface: Surface, site: Site, pose: Pose) -> tuple[Surface, Site]:
    if not any(pose.offset_mm):
        return surface, site
    shift = np.array(pose.offset_mm)
    return surface.moved(np.eye(3), shift), replace(site, point=xyz(site.point + shift))


def _lifted(mapped: MappedPattern, paths: Paths, points: Floats, layers: tuple[Layer, ...]) -> Floats:
    """Each layer moved along the normal. Beyond a centre of curvature its paths would run backward."""
    counts = [paths.starts[layer.end] - paths.starts[layer.start] for layer in layers]
    heights = np.repeat([layer.height_mm for layer in layers], counts)
    lifted = points + heights[:, None] * mapped.normals(paths.points, float(np.abs(heights).max()))
    (starts, before), (_, after) = (paths.with_points(own).segments() for own in (points, lifted))
    reach.reject_first([reach.folded((before * after).sum(axis=1) + 1e-12, starts)], mapped.at)
    return np.asarray(lifted)
